//! The group Lasso (Yuan and Lin, 2006) with an ℓ2 term. Several targets share their support, since a group holds its
//! columns' coefficients for all of them.

use std::rc::Rc;

use aladmm_linop::simd::vectorized;

use super::bounded::Bounded;
use super::definition::{BlockPenalty, Penalty, Shape, Strength};
use super::elastic_net::ElasticNet;
use super::group::Group;
use super::separable::Scalar;

/// Each group is a block, once for each class.
pub(crate) struct Groups<'a> {
    net: ElasticNet<'a>,
    shape: Shape,
    norms: Rc<Vec<f64>>,
    /// The columns that can enter, group by group, and where each group starts.
    columns: Vec<usize>,
    starts: Vec<usize>,
    /// The root of each group's sum of squared penalty weights.
    factors: Vec<f64>,
}

impl<'a> Groups<'a> {
    /// Without `labels`, each column is a group. A column whose norm is zero cannot enter.
    pub(crate) fn new(
        net: ElasticNet<'a>,
        shape: Shape,
        norms: Rc<Vec<f64>>,
        labels: Option<&[usize]>,
    ) -> Self {
        let (label, weight) =
            (|j: usize| labels.map_or(j, |labels| labels[j]), |j| *net.weights.get(j).unwrap_or(&1.0));
        let mut order: Vec<usize> = (0..shape.cols).filter(|&j| weight(j).is_finite()).collect();
        order.sort_by_key(|&j| label(j));
        let (mut columns, mut starts, mut factors) = (Vec::new(), vec![0], Vec::new());
        for group in order
            .chunk_by(|&a, &b| label(a) == label(b))
            .filter(|group| group.iter().any(|&j| norms[j] > 0.0))
        {
            columns.extend(group.iter().filter(|&&j| norms[j] > 0.0));
            starts.push(columns.len());
            factors.push(group.iter().map(|&j| weight(j) * weight(j)).sum::<f64>().sqrt());
        }
        Self { net, shape, norms, columns, starts, factors }
    }

    fn columns_of(&self, block: usize) -> &[usize] {
        let group = block % self.factors.len();
        &self.columns[self.starts[group]..self.starts[group + 1]]
    }
}

impl Penalty for Groups<'_> {
    fn blocks(&self) -> usize {
        self.factors.len() * self.shape.classes
    }

    fn slots(&self, block: usize, out: &mut Vec<usize>) {
        out.extend(self.columns_of(block).iter().map(|j| block / self.factors.len() * self.shape.cols + j))
    }

    fn of_block(&self, block: usize) -> Box<dyn BlockPenalty> {
        if let (&[j], 1) = (self.columns_of(block), self.shape.targets) {
            let l1 = self.factors[block % self.factors.len()] * self.net.spread(j);
            return Box::new(Scalar::new(
                Strength { l1, l2: self.net.factor(j) * self.net.spread(j) },
                self.net.interval(j),
            ));
        }
        let entries = self.columns_of(block).iter().flat_map(|&j| std::iter::repeat_n(j, self.shape.targets));
        let (scales, ridges): (Vec<f64>, _) =
            entries.clone().map(|j| (self.net.spread(j), self.net.factor(j) * self.net.spread(j))).unzip();
        let group = Group {
            factor: self.factors[block % self.factors.len()],
            inverses: scales.iter().map(|scale| 1.0 / scale).collect(),
            scales,
            ridges,
        };
        match self.net.is_bounded() {
            true => Box::new(Bounded { group, intervals: entries.map(|j| self.net.interval(j)).collect() }),
            false => Box::new(group),
        }
    }

    fn permanent(&self) -> Vec<usize> {
        (0..self.blocks()).filter(|block| self.factors[block % self.factors.len()] == 0.0).collect()
    }

    fn scores(&self, correlations: &[f64], margins: &[f64], out: &mut [f64]) {
        let (Shape { cols, targets, .. }, count) = (self.shape, self.factors.len());
        for (class, out) in out.chunks_mut(count.max(1)).enumerate() {
            let mut squares = vec![0.0; cols];
            vectorized(
                #[inline(always)]
                || {
                    for output in class..class + targets {
                        let (own, margin) = (&correlations[output * cols..][..cols], margins[output]);
                        if self.net.is_bounded() {
                            (0..cols).for_each(|j| {
                                squares[j] += self.net.pull(j, own[j], margin * self.norms[j]).powi(2)
                            });
                            continue;
                        }
                        for ((square, c), norm) in squares.iter_mut().zip(own).zip(self.norms.iter()) {
                            *square += (c.abs() + margin * norm).powi(2);
                        }
                    }
                    squares
                        .iter_mut()
                        .zip(&self.net.spreads)
                        .for_each(|(square, spread)| *square /= spread * spread);
                    for (out, span) in out.iter_mut().zip(self.starts.windows(2)) {
                        *out = self.columns[span[0]..span[1]].iter().map(|&j| squares[j]).sum();
                    }
                    for (out, factor) in out.iter_mut().zip(&self.factors) {
                        *out = if *factor > 0.0 { out.sqrt() / factor } else { 0.0 };
                    }
                },
            )
        }
    }
}
