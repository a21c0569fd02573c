/* bench.st as one would write it in C, and a loop that scans either version. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define MS 1000000LL

typedef struct { bool in, q, previous; int64_t pt, et, started; } Timer;
typedef struct { float sp, meas, man_out, kp, ki, out, i_term, p_term, wanted; bool automatic; } Pi;
typedef struct {
    float sp, upset, kp, ki, lag, meas, valve;
    bool automatic, ack, alarm, unacked, raised, was_alarm;
    int32_t events;
    Pi ctl;
    Timer high, low, deviation, hold;
} Loop;
typedef struct {
    int64_t scans;
    float setpoint, upset, meas_sum, valve_sum;
    int32_t events;
    int16_t in_alarm;
    bool automatic, ack, horn;
    Loop loops[50];
} State;

static void on_delay(Timer *t, bool in, int64_t pt, int64_t now) {
    t->in = in, t->pt = pt;
    if (!in) {
        t->q = false, t->et = 0;
    } else if (!t->previous || !t->q) {
        if (!t->previous) t->started = now;
        t->et = now - t->started;
        t->q = t->et >= pt;
        if (t->q) t->et = pt;
    }
    t->previous = in;
}

static void off_delay(Timer *t, bool in, int64_t pt, int64_t now) {
    t->in = in, t->pt = pt;
    if (in) {
        t->q = true, t->et = 0;
    } else if (t->q) {
        if (t->previous) t->started = now;
        t->et = now - t->started;
        if (t->et >= pt) t->q = false, t->et = pt;
    }
    t->previous = in;
}

static void pi_control(Pi *c) {
    c->p_term = c->kp * (c->sp - c->meas);
    if (c->automatic) {
        c->i_term += c->ki * c->p_term;
        c->wanted = c->p_term + c->i_term;
    } else {
        c->wanted = c->man_out;
    }
    c->out = c->wanted > 0 ? (c->wanted < 100 ? c->wanted : 100) : 0;
    if (c->wanted > 100 || c->wanted < 0 || !c->automatic) c->i_term = c->out - c->p_term;
}

static void control_loop(Loop *l, int64_t now) {
    Pi *c = &l->ctl;
    c->sp = l->sp, c->meas = l->meas, c->man_out = 35, c->kp = l->kp, c->ki = l->ki;
    c->automatic = l->automatic;
    pi_control(c);
    l->valve = c->out;
    l->meas += l->lag * (l->valve + l->upset - l->meas);
    on_delay(&l->high, l->meas > 75, 500 * MS, now);
    on_delay(&l->low, l->meas < 25, 500 * MS, now);
    on_delay(&l->deviation, l->automatic && fabsf(l->sp - l->meas) > 8, 1000 * MS, now);
    off_delay(&l->hold, l->high.q || l->low.q || l->deviation.q, 700 * MS, now);
    l->alarm = l->hold.q;
    l->raised = l->alarm && !l->was_alarm;
    l->was_alarm = l->alarm;
    if (l->raised) l->events++, l->unacked = true;
    else if (l->ack) l->unacked = false;
}

#define LOOP(n) { \
    Loop *l = &s->loops[(n) - 1]; \
    l->sp = s->setpoint + 0.5f * (n), l->upset = s->upset, l->automatic = s->automatic, l->ack = s->ack; \
    l->kp = 1 + 0.25 * ((n) % 7), l->ki = 0.04 + 0.02 * ((n) % 5), l->lag = 0.03 + 0.01 * ((n) % 9); \
    control_loop(l, now); \
    s->meas_sum += l->meas, s->valve_sum += l->valve, s->events += l->events, s->horn |= l->unacked; \
    if (l->alarm) s->in_alarm++; }
#define FIVE(n) LOOP(n + 1) LOOP(n + 2) LOOP(n + 3) LOOP(n + 4) LOOP(n + 5)

static int64_t scan(void *memory, int64_t *table) {
    State *s = memory;
    int64_t now = s->scans * table[1];
    s->meas_sum = s->valve_sum = s->in_alarm = s->events = s->horn = 0;
    FIVE(0) FIVE(5) FIVE(10) FIVE(15) FIVE(20) FIVE(25) FIVE(30) FIVE(35) FIVE(40) FIVE(45)
    return 0;
}

typedef int64_t (*Block)(void *memory, int64_t *table);

/* The set point steps every 100 scans, so that limits, timers and alarms all come into play. */
__attribute__((noipa)) void drive(Block block, int64_t *memory, int64_t *table, float *setpoint, long scans) {
    for (long i = 0; i < scans; i++, memory[0]++) {
        *setpoint = 5 + 30 * (i / 100 % 3);
        block(memory, table);
    }
}

/* Returns the count of alarms. */
int32_t run_in_c(int64_t *table, long scans, float *meas_sum) {
    State s = {.automatic = true};
    for (int i = 0; i < 50; i++) s.loops[i].meas = 40;
    drive(scan, &s.scans, table, &s.setpoint, scans);
    *meas_sum = s.meas_sum;
    return s.events;
}
