/* Loops for vector instructions. Cython cannot ask for one copy of a function per CPU; C can. */
#ifndef RIVER_SPARSE_SIMD_H
#define RIVER_SPARSE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define PER_CPU __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#pragma GCC diagnostic ignored "-Wattributes" /* `wide` also stands in the types of pointers */
#define NO_OVERLAP _Pragma("GCC ivdep")
#else
#define PER_CPU
#define NO_OVERLAP
#endif

#define LARGEST 1e120 /* values are clipped here, so that sums of their squares stay finite */

#ifdef __GNUC__
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)0)
#endif

/* x <- exp(x), to a relative 1e-14, saturating at exp(-700) and exp(700). */
PER_CPU static void exp_inplace(double *x, Py_ssize_t n) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52: adding it leaves an integer */
    for (Py_ssize_t i = 0; i < n; i++) {
        double v = x[i] < -700.0 ? -700.0 : x[i];
        v = v > 700.0 ? 700.0 : v;
        /* exp(v) = 2^k exp(r) with |r| <= ln(2) / 2, and exp(r) by its Taylor series. */
        double shifted = v * 1.4426950408889634 + rounder, k = shifted - rounder;
        double r = (v - k * 0.6931471803691238) - k * 1.9082149292705877e-10;
        double r2 = r * r, r4 = r2 * r2, power;
        double low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
        double mid = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
        double high = (1.0 / 40320 + r * (1.0 / 362880)) +
                      r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
        uint64_t bits;
        memcpy(&bits, &shifted, sizeof bits);
        bits = (bits + 1023) << 52;
        memcpy(&power, &bits, sizeof bits);
        x[i] = power * (low + r4 * (mid + r4 * high));
    }
}

/* out <- 1 / sqrt(x) */
PER_CPU static void inverse_roots(const double *x, double *out, Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i++) out[i] = 1.0 / sqrt(x[i]);
}

/* out[0..n) += sum over k < count of factors[k] * rows[k * stride + 0..n) */
PER_CPU static void add_rows(double *__restrict out, const double *rows, Py_ssize_t stride,
                             const double *factors, Py_ssize_t count, Py_ssize_t n) {
    Py_ssize_t k = 0;
    for (; k + 4 <= count; k += 4) {
        const double *a = rows + k * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double fa = factors[k], fb = factors[k + 1], fc = factors[k + 2], fd = factors[k + 3];
        for (Py_ssize_t i = 0; i < n; i++)
            out[i] += (fa * a[i] + fb * b[i]) + (fc * c[i] + fd * d[i]);
    }
    for (; k < count; k++)
        for (Py_ssize_t i = 0; i < n; i++) out[i] += factors[k] * rows[k * stride + i];
}

/* For m < 4 and j < n: out[m][j] += sign * sum over k < count of rows[k][m] * rows[k][j].
   Both tables have this stride, and count is a multiple of 4. Each value read serves four sums. */
PER_CPU static void add_products(double *out, const double *rows, Py_ssize_t stride,
                                 Py_ssize_t count, Py_ssize_t n, double sign) {
    for (Py_ssize_t k = 0; k < count; k += 4) {
        const double *a = rows + k * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double fa[4], fb[4], fc[4], fd[4];
        for (int m = 0; m < 4; m++)
            fa[m] = sign * a[m], fb[m] = sign * b[m], fc[m] = sign * c[m], fd[m] = sign * d[m];
        NO_OVERLAP
        for (Py_ssize_t j = 0; j < n; j++) {
            double p = a[j], q = b[j], r = c[j], s = d[j];
            for (int m = 0; m < 4; m++)
                out[m * stride + j] += (fa[m] * p + fb[m] * q) + (fc[m] * r + fd[m] * s);
        }
    }
}

#endif
