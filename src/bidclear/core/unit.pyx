# The core as one unit, so that the C compiler can inline across its files. They share one
# namespace. This file declares what Python's syntax cannot, and c.pyi repeats that for mypy.

cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, ceil, copysign, floor, fma, log10, rint
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memset

ctypedef long long Int
ctypedef unsigned long long Unsigned
ctypedef Py_ssize_t Size  # C knows that a store to `Ints` cannot change one, which helps loops
ctypedef float Narrow
ctypedef long long* Ints
ctypedef double* Reals
ctypedef unsigned char* Bytes
ctypedef void** Links
ctypedef volatile long long* Stop
ctypedef (double, double) Wide
ctypedef Wide* Wides
ctypedef fused Cost:  # a function that takes one is compiled for both
    float
    double

# The ad auction's records. c.pyi says what their fields mean.
ctypedef struct Entry:
    double number
    Int reading, low_bits
ctypedef struct Factor:
    Wide value
    double digits
    Int decimals
ctypedef struct Totals:
    double revenue, welfare
ctypedef struct Account:
    Wide daily, total
    double multiplier, rest_below, is_entering, entered, expected, forgone

cdef extern from *:
    """
    #include <string.h>
    static inline long long bits_of(double x) { long long b; memcpy(&b, &x, 8); return b; }
    static inline double from_bits(long long b) { double x; memcpy(&x, &b, 8); return x; }

    #ifdef __GNUC__
    #define prefetch(row, at) __builtin_prefetch((const void*)((size_t)(row) + 8 * (size_t)(at)))
    #define trailing_zeros(bits) __builtin_ctzll(bits)
    #else
    #define prefetch(row, at)
    #define trailing_zeros(bits) ((bits_of((double)((bits) & (0 - (bits)))) >> 52) - 1023)
    #endif

    static PyObject* read_through(PyObject* descriptor, PyObject* record) {
        descrgetfunc get = Py_TYPE(descriptor)->tp_descr_get;
        if (get) return get(descriptor, record, (PyObject*)Py_TYPE(record));
        return PyErr_Format(PyExc_TypeError, "the core reads only records that have slots");
    }

    #ifdef __SANITIZE_ADDRESS__
    #define BLOCK_WORDS 0  /* a block for each row, so that an overrun between rows is caught */
    #else
    #define BLOCK_WORDS 2048
    #endif

    #if defined(__GNUC__) && defined(__x86_64__)
    #include <cpuid.h>
    static int has_all(unsigned found, unsigned wanted) { return (found & wanted) == wanted; }
    /* The x86-64 level, from 2 to 4, of which processor and operating system have every feature. */
    static int processor_level(void) {
        unsigned a, b, c, d, basic, extended, saved;
        if (!__get_cpuid(1, &a, &b, &basic, &d) || !__get_cpuid(0x80000001, &a, &b, &extended, &d)
            || !has_all(basic, bit_OSXSAVE | bit_AVX | bit_FMA | bit_MOVBE | bit_F16C)
            || !has_all(extended, bit_LZCNT) || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 2;
        __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
        if (!has_all(saved, 0x06) || !has_all(b, bit_AVX2 | bit_BMI | bit_BMI2)) return 2;
        return 3 + (has_all(saved, 0xE0)
            && has_all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512CD | bit_AVX512DQ | bit_AVX512VL));
    }
    #else
    static int processor_level(void) { return 2; }
    #endif
    """
    Int bits_of(double amount) nogil
    double from_bits(Int bits) nogil
    void prefetch(const void* row, Int at) nogil
    Int trailing_zeros(Unsigned bits) nogil
    object read_through(object descriptor, object record)
    const Int BLOCK_WORDS
    int processor_level()

cnp.import_array()


def widest_build():
    return ("baseline", "avx2", "avx512")[processor_level() - 2]


include "constants.pxi"
include "memory.py"
include "wide.py"
include "names.py"
include "rounding.py"
include "printed.py"
include "market/model.py"
include "market/search.py"
include "market/choice.py"
include "market/floors.py"
include "market/stages.py"
include "market/starts.py"
include "market/batch.py"
include "ads/model.py"
include "ads/reading.py"
include "ads/shortlist.py"
include "ads/entries.py"
include "ads/stand_ins.py"
include "ads/ticks.py"
include "ads/mechanisms.py"
include "ads/doubts.py"
include "ads/charges.py"
include "ads/budgets.py"
include "ads/clearing.py"
include "assignment/model.py"
include "assignment/start.py"
include "assignment/shortlists.py"
include "assignment/search.py"
include "assignment/solving.py"
