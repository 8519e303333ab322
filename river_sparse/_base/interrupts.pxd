# Holds Ctrl-C back while a model changes. Only `lock.py` may cimport this: it has static state.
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

    static volatile sig_atomic_t holds, held, passing;
    static volatile time_t held_since;
    static struct sigaction first_handler, next_handler;

    static void on_interrupt(int number, siginfo_t *info, void *context) {
        if (holds && !held) held = 1, held_since = time(NULL);
        if (holds && time(NULL) - held_since <= PATIENCE) return;
        /* A handler that came after this one, as that of polars may, calls this one in turn. */
        struct sigaction *next = passing ? &first_handler : &next_handler;
        held = 0, passing++;
        if (next->sa_flags & SA_SIGINFO) next->sa_sigaction(number, info, context);
        else next->sa_handler(number);
        passing--;
    }

    /* `signal.signal` displaces the handler, as Jupyter does for each cell, so look once a tick. */
    static void hold_interrupt(void) {
        static long long looked;
        struct timespec now;
        struct sigaction found;
        clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
        long long tick = now.tv_sec * 1000LL + now.tv_nsec / 1000000;
        holds++;
        if (tick == looked) return;
        looked = tick;
        sigaction(SIGINT, NULL, &found);
        if (found.sa_handler == SIG_DFL || found.sa_handler == SIG_IGN) return;
        if (found.sa_sigaction == on_interrupt) return;
        if (!first_handler.sa_handler) first_handler = found;
        next_handler = found;
        found.sa_sigaction = on_interrupt, found.sa_flags |= SA_SIGINFO;
        sigaction(SIGINT, &found, NULL);
    }

    static void release_interrupt(void) {
        if (holds && --holds == 0 && held) held = 0, raise(SIGINT);
    }

    static void forget_interrupt(void) { holds = held = 0; }
    #endif
    """
    void hold_interrupt()
    void release_interrupt()
    void forget_interrupt()
