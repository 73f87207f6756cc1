/* Feeds an export its test vectors, with more and more of their numbers replaced by awkward ones. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "all.h"
#include "check/vectors.h"

int main(void)
{
    static all_state state;
    const double awkward[] = {NAN, INFINITY, -INFINITY, 0, -0.0, 1e-44, -1e-30, 3e38, -3e38, 1e19, -1e6, 1e3, -273.15};
    (void)names, (void)tolerances, (void)expected;
    for (int round = 0; round < 40; round++) {
        all_init(&state);
        for (int k = 0; k < SAMPLES; k++) {
            REAL values[INPUTS];
            all_inputs in;
            all_outputs out;
            for (int i = 0; i < INPUTS; i++) {
                const int pick = round % 2 ? rand() : round / 2;
                values[i] = rand() % 40 <= round ? (REAL)awkward[pick % 13] : given[k][i];
            }
            memcpy(&in, values, sizeof in);
            all_step(&state, &in, &out);
        }
    }
    puts("survived");
    return 0;
}
