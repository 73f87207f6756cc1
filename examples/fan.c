#include "fan.h"

#ifndef ON_C
#define ON_C 35.0f
#endif

void fan_init(fan_state *s)
{
    s->is_on = false;
}

void fan_step(fan_state *s, const fan_inputs *in, fan_outputs *out)
{
    s->is_on = in->temperature > (s->is_on ? ON_C - 2.0f : ON_C);
    out->cooling = s->is_on ? 0.5f : 0.01f;
}
