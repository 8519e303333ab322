# Holds back Ctrl-C, and a handled SIGTERM, while a model changes. Only `lock.py` may cimport this,
# since it has static state.
#
# Swapping Python's handler would take two system calls a row. So a C handler stands in front of
# Python's, and passes the signal on unless it is held. The `signal` module does not see it.

cdef extern from *:
    """
    #ifdef _WIN32
    #define hold_interrupt() ((void)0)
    #define release_interrupt() ((void)0)
    #define forget_interrupt() ((void)0)
    #else
    #include <signal.h>
    #include <time.h>
    #ifndef CLOCK_MONOTONIC_COARSE
    #define CLOCK_MONOTONIC_COARSE CLOCK_MONOTONIC
    #endif
    /* Seconds after which another Ctrl-C goes through. Less may cut a slow row; more prolongs a hang. */
    #define PATIENCE 2

    static volatile sig_atomic_t holds;
    static struct Interrupt {
        int number;
        volatile sig_atomic_t held, passing;
        volatile time_t since;
        struct sigaction first, next; /* the handlers that this one has displaced */
    } interrupts[2] = {{SIGINT}, {SIGTERM}};

    static void on_interrupt(int number, siginfo_t *info, void *context) {
        struct Interrupt *it = &interrupts[number == SIGTERM];
        if (holds && !it->held) it->since = time(NULL), it->held = 1;
        if (holds && time(NULL) - it->since <= PATIENCE) return;
        /* A handler that came after this one, as that of polars may, calls this one in turn. */
        struct sigaction *next = it->passing ? &it->first : &it->next;
        it->held = 0, it->passing++;
        if (next->sa_flags & SA_SIGINFO) next->sa_sigaction(number, info, context);
        else next->sa_handler(number);
        it->passing--;
    }

    static void stand_in_front(struct Interrupt *it) {
        struct sigaction found;
        sigaction(it->number, NULL, &found);
        if (found.sa_handler == SIG_DFL || found.sa_handler == SIG_IGN) return;
        if (found.sa_sigaction == on_interrupt) return;
        if (!it->first.sa_handler) it->first = found;
        it->next = found;
        found.sa_sigaction = on_interrupt, found.sa_flags |= SA_SIGINFO;
        sigaction(it->number, &found, NULL);
    }

    /* `signal.signal` displaces the handler, as Jupyter does for each cell, so look once a tick. */
    static void hold_interrupt(void) {
        static long long looked;
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
        long long tick = now.tv_sec * 1000LL + now.tv_nsec / 1000000;
        holds++;
        for (int k = 0; k < 2 && tick != looked; k++) stand_in_front(&interrupts[k]);
        looked = tick;
    }

    static void release_interrupt(void) {
        if (!holds || --holds) return;
        for (int k = 0; k < 2; k++)
            if (interrupts[k].held) interrupts[k].held = 0, raise(interrupts[k].number);
    }

    static void forget_interrupt(void) { holds = interrupts[0].held = interrupts[1].held = 0; }
    #endif
    """
    void hold_interrupt()
    void release_interrupt()
    void forget_interrupt()
