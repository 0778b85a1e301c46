//! Chains of rotations on f64 and complex f64, in x86 instructions.
//!
//! The rows and columns of a bulge are short. The compiler's own loops spend most of their time on the ends of a row, and
//! take a column one number at a time.

use super::Rotation;
use crate::kernel::ViewMut;
use crate::number::Float;
use std::arch::x86_64::*;
use std::slice::from_ref;

const LANES: usize = 8;

/// The real and the imaginary part.
#[inline(always)]
fn parts<S: Float>(value: &S) -> [f64; 2] {
    match S::as_parts(from_ref(value)) {
        Some(&[re, im]) => [re, im],
        Some(&[re]) => [re, 0.0],
        _ => [0.0; 2],
    }
}

/// The first entry and the stride of a view that is not empty, counted in f64.
#[inline(always)]
fn in_reals<S: Float>(view: ViewMut<'_, S>) -> (*mut f64, usize) {
    assert!(S::as_parts(&[]).is_some());
    assert!((view.rows - 1) * view.stride + view.cols <= view.data.len());
    let stride = view.stride << usize::from(S::COMPLEX);
    (view.data.as_mut_ptr().cast(), stride)
}

/// See [`rotate_rows`](super::rotate_rows).
#[inline]
#[target_feature(enable = "avx512f")]
pub fn rows<S: Float, const K: usize>(rows: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let length = rows.cols << usize::from(S::COMPLEX);
    if length == 0 {
        return;
    }
    assert!(rows.rows == K + 1);
    let (start, stride) = in_reals(rows);

    // For each rotation, c and then s: the real part, and the imaginary part with alternating signs.
    let mut weights = [[_mm512_setzero_pd(); 4]; K];
    for k in 0..K {
        for (at, [re, im]) in [(0, parts(&chain[k].c)), (2, parts(&chain[k].s))] {
            weights[k][at] = _mm512_set1_pd(re);
            weights[k][at + 1] = _mm512_setr4_pd(im, -im, im, -im);
        }
    }
    let turn = |at: *mut f64, mask: u8| {
        let mut values = [_mm512_setzero_pd(); 3];
        for (i, value) in values[..K + 1].iter_mut().enumerate() {
            // SAFETY: the lanes of the mask lie within the rows.
            *value = unsafe { _mm512_maskz_loadu_pd(mask, at.wrapping_add(i * stride)) };
        }
        for k in (0..K).rev() {
            let ([c, c_im, s, s_im], x, y) = (weights[k], values[k], values[k + 1]);
            let mut upper = _mm512_fmadd_pd(s, y, _mm512_mul_pd(c, x));
            let mut lower = _mm512_fmsub_pd(c, y, _mm512_mul_pd(s, x));
            if S::COMPLEX {
                let (x, y) = (_mm512_permute_pd::<0x55>(x), _mm512_permute_pd::<0x55>(y));
                upper = _mm512_fmadd_pd(s_im, y, _mm512_fmadd_pd(c_im, x, upper));
                lower = _mm512_fnmadd_pd(c_im, y, _mm512_fmadd_pd(s_im, x, lower));
            }
            (values[k], values[k + 1]) = (upper, lower);
        }
        for (i, value) in values[..K + 1].iter().enumerate() {
            // SAFETY: as above.
            unsafe { _mm512_mask_storeu_pd(at.wrapping_add(i * stride), mask, *value) };
        }
    };

    // The vectors of the first row are cache lines, as far as that parts no complex number.
    let before = (start.addr() / size_of::<f64>() % LANES) & !usize::from(S::COMPLEX);
    let (mut at, mut left) = (start.wrapping_sub(before), before + length);
    let mut mask = u8::MAX << before;
    if left > LANES {
        turn(at, mask);
        (at, left, mask) = (at.wrapping_add(LANES), left - LANES, u8::MAX);
    }
    while left > LANES {
        turn(at, u8::MAX);
        (at, left) = (at.wrapping_add(LANES), left - LANES);
    }
    turn(at, mask & (u8::MAX >> (LANES - left)));
}

/// See [`rotate_columns`](super::rotate_columns). The chain acts as one matrix. Each entry of that is a single product, so
/// a graded row keeps its small entries as well as under the rotations in turn.
#[inline]
#[target_feature(enable = "avx2,fma")]
pub fn columns<S: Float, const K: usize>(columns: ViewMut<'_, S>, chain: &[Rotation<S>; K]) {
    let count = columns.rows;
    if count == 0 {
        return;
    }
    assert!(columns.cols == K + 1);
    let (start, stride) = in_reals(columns);

    // What each entry of a row gives to the first two, and what the last two give to the third.
    let (first, last) = (&chain[0], &chain[K - 1]);
    let second = [first.s.clone(), first.c.conj()];
    let times = |factor: &S| [factor.mul(&second[0]), factor.mul(&second[1])];
    let to_pair = [
        [first.c.clone(), first.s.conj().neg()],
        if K == 1 {
            second.clone()
        } else {
            times(&last.c)
        },
        times(&last.s),
    ];
    let to_third = [parts(&last.s.conj().neg()), parts(&last.c.conj())];

    if !S::COMPLEX {
        let weight = |j: usize| _mm_setr_pd(parts(&to_pair[j][0])[0], parts(&to_pair[j][1])[0]);
        let weights = [weight(0), weight(1), weight(2)];
        for i in 0..count {
            // SAFETY: the view has this row, of `K + 1` numbers.
            unsafe {
                let row = start.add(i * stride);
                let (x, y, z) = (*row, *row.add(1), *row.add(K));
                let mut pair = _mm_mul_pd(_mm_set1_pd(y), weights[1]);
                if K == 2 {
                    pair = _mm_fmadd_pd(_mm_set1_pd(z), weights[2], pair);
                    *row.add(2) = z.mul_add(to_third[1][0], y * to_third[0][0]);
                }
                _mm_storeu_pd(row, _mm_fmadd_pd(_mm_set1_pd(x), weights[0], pair));
            }
        }
        return;
    }

    // An imaginary part gives i times what a real part does.
    let mut weights = [_mm256_setzero_pd(); 6];
    let mut third_weights = [_mm_setzero_pd(); 6];
    for j in 0..K + 1 {
        let ([a, b], [c, d]) = (parts(&to_pair[j][0]), parts(&to_pair[j][1]));
        weights[2 * j] = _mm256_setr_pd(a, b, c, d);
        weights[2 * j + 1] = _mm256_setr_pd(-b, a, -d, c);
    }
    for (j, [re, im]) in [(1, to_third[0]), (2, to_third[1])] {
        third_weights[2 * j] = _mm_setr_pd(re, im);
        third_weights[2 * j + 1] = _mm_setr_pd(-im, re);
    }
    for i in 0..count {
        // SAFETY: the view has this row, of `K + 1` complex numbers.
        unsafe {
            let row = start.add(i * stride);
            let (mut pair, mut third) = (_mm256_setzero_pd(), _mm_setzero_pd());
            for j in 0..2 * K + 2 {
                let part = _mm256_set1_pd(*row.add(j));
                pair = _mm256_fmadd_pd(part, weights[j], pair);
                if j >= 2 {
                    third = _mm_fmadd_pd(_mm256_castpd256_pd128(part), third_weights[j], third);
                }
            }
            _mm256_storeu_pd(row, pair);
            if K == 2 {
                _mm_storeu_pd(row.add(4), third);
            }
        }
    }
}
