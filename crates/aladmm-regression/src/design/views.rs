//! Borrowed matrices in single or double precision. The kernels widen each entry as they read it, so all sums are
//! in double precision, and a fit is that of the widened matrix.

use aladmm_linop::{Dense, Indices, Layout, Operator, Sparse};
use pulp::{Simd, bytemuck};

pub(crate) trait Real: Copy + Send + Sync + 'static {
    /// What holds the entries of a dense matrix.
    type Lines<'a>: Copy + Send + Sync;

    fn line<'a>(lines: Self::Lines<'a>, index: usize, length: usize) -> &'a [Self];

    fn wide(self) -> f64;

    fn narrow(value: f64) -> Self;

    /// The entries that fill whole registers.
    fn registers<S: Simd>(line: &[Self]) -> impl Iterator<Item = S::f64s>;
}

impl Real for f64 {
    type Lines<'a> = &'a Dense<'a>;

    #[inline(always)]
    fn line<'a>(lines: Self::Lines<'a>, index: usize, _: usize) -> &'a [Self] {
        lines.line(index)
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn registers<S: Simd>(line: &[Self]) -> impl Iterator<Item = S::f64s> {
        S::as_simd_f64s(line).0.iter().copied()
    }
}

impl Real for f32 {
    type Lines<'a> = &'a [f32];

    #[inline(always)]
    fn line<'a>(lines: Self::Lines<'a>, index: usize, length: usize) -> &'a [Self] {
        &lines[index * length..][..length]
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn registers<S: Simd>(line: &[Self]) -> impl Iterator<Item = S::f64s> {
        line.chunks_exact(S::F64_LANES).map(
            #[inline(always)]
            |narrow| {
                let mut register: [S::f64s; 1] = [bytemuck::Zeroable::zeroed()];
                let lanes: &mut [f64] = bytemuck::cast_slice_mut(&mut register);
                for k in 0..S::F64_LANES {
                    lanes[k] = narrow[k].into();
                }
                register[0]
            },
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) layout: Layout,
}

impl Shape {
    /// A pair that belongs to the rows and the columns as one that belongs to the lines and the places in them, or
    /// the other way round.
    pub(crate) fn by_lines(self, (first, second): (usize, usize)) -> (usize, usize) {
        if self.layout == Layout::RowMajor { (first, second) } else { (second, first) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct DenseView<'a, T: Real> {
    pub(crate) shape: Shape,
    pub(crate) lines: T::Lines<'a>,
}

impl<'a, T: Real> DenseView<'a, T> {
    #[inline(always)]
    pub(crate) fn rows(&self) -> usize {
        self.shape.rows
    }

    #[inline(always)]
    pub(crate) fn cols(&self) -> usize {
        self.shape.cols
    }

    #[inline(always)]
    pub(crate) fn layout(&self) -> Layout {
        self.shape.layout
    }

    /// A column or a row, whichever is contiguous.
    #[inline(always)]
    pub(crate) fn line(&self, index: usize) -> &'a [T] {
        T::line(self.lines, index, self.shape.by_lines((self.rows(), self.cols())).1)
    }
}

impl<'a> DenseView<'a, f64> {
    pub(crate) fn of(x: &'a Dense<'_>) -> Self {
        let shape = Shape { rows: x.rows(), cols: x.cols(), layout: x.layout() };
        Self { shape, lines: x }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SparseView<'a, T> {
    pub(crate) shape: Shape,
    pub(crate) offsets: &'a Indices<'a>,
    pub(crate) indices: &'a Indices<'a>,
    pub(crate) values: &'a [T],
    /// The same matrix, if it has faster plain products.
    pub(crate) operator: Option<&'a dyn Operator>,
}

impl<'a> SparseView<'a, f64> {
    pub(crate) fn of(x: &'a Sparse<'_>) -> Self {
        let shape = Shape { rows: x.rows(), cols: x.cols(), layout: x.layout() };
        Self { shape, offsets: x.offsets(), indices: x.indices(), values: x.values(), operator: Some(x) }
    }
}
