"""The calling thread's floating-point mode: how it rounds, and whether it flushes denormals."""

cdef extern from "<cfenv>" nogil:
    ctypedef struct fenv_t:
        pass

    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t* mode)
    int fesetenv(const fenv_t* mode)


def call_in_default_mode(function, tuple args, dict kwargs):
    """Threads that the function starts are in that mode too. The caller gets its own back."""
    cdef fenv_t callers
    fegetenv(&callers)
    fesetenv(FE_DFL_ENV)
    try:
        return function(*args, **kwargs)
    finally:
        fesetenv(&callers)
