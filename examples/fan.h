/* A fan's thermostat, as firmware would have it. `CCode` needs these three types and two functions. */
#include <stdbool.h>

typedef struct {
    bool is_on;
} fan_state;

typedef struct {
    float temperature; /* degC */
} fan_inputs;

typedef struct {
    float cooling; /* W/K */
} fan_outputs;

void fan_init(fan_state *s);
void fan_step(fan_state *s, const fan_inputs *in, fan_outputs *out);
