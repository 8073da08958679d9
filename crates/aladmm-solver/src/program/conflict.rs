//! From a certificate of infeasibility to rows that cannot all hold, of which none can be left out.
//!
//! Such rows are those of a certificate that is a vertex of all certificates (Gleeson and Ryan, 1990): with their bounds
//! as one more column they are independent, so any fewer of them have a solution. Gaussian elimination finds the
//! combinations of the certificate's rows that vanish. Each of those then moves the certificate until a row drops out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use aladmm_linop::Operator;

use super::Program;

/// A difference below this share of its terms is zero, and so is a weight below that share of the largest.
const CANCELLED: f64 = 1e-11;
const NEGLIGIBLE: f64 = 1e-9;
/// A pivot has at least this share of the largest entry in its column.
const PIVOT_SHARE: f64 = 0.05;
/// The most updates of an entry, which take a few seconds, and the most entries that they may add.
const MOST_WORK: usize = 500_000_000;
const MOST_FILL: usize = 20_000_000;

/// The rows of a conflict that `ray` proves, and whether none of them can be left out. There is none if a cone is needed.
pub(super) fn find(program: &Program, ray: &[f64], stop: &dyn Fn() -> bool) -> (Vec<usize>, bool) {
    let support = |ray: &[f64]| (0..ray.len()).filter(|&row| ray[row] != 0.0).collect::<Vec<_>>();
    if program.cones.iter().flat_map(|block| block.rows()).any(|row| ray[row] != 0.0) {
        return (Vec::new(), true);
    }
    let shares = Elimination::new(program, ray).vertex(stop).unwrap_or_default();
    let largest = shares.iter().fold(0.0, |most, (_, share)| share.max(most));
    for least in [NEGLIGIBLE * largest, 0.0] {
        let mut vertex = vec![0.0; ray.len()];
        for &(row, share) in shares.iter().filter(|(_, share)| share.abs() > least) {
            vertex[row] = share * ray[row];
        }
        if program.is_refuted_by(&vertex) {
            return (support(&vertex), true);
        }
    }
    (support(ray), false)
}

/// A combination of the certificate's terms. Its indices are the columns of A, then the bound, then the rows, each of
/// which holds its share in the combination. Entries that have cancelled may stay as zeros.
type Combination = Vec<(u32, f64)>;

struct Elimination {
    combinations: Vec<Combination>,
    /// For each index, the combinations that have had an entry there, and how many still have.
    holders: Vec<Vec<u32>>,
    counts: Vec<usize>,
    bound: usize,
    work: usize,
    fill: usize,
}

fn entry(combination: &Combination, index: usize) -> f64 {
    combination.binary_search_by_key(&(index as u32), |entry| entry.0).map_or(0.0, |at| combination[at].1)
}

impl Elimination {
    fn new(program: &Program, ray: &[f64]) -> Self {
        let (bound, vectors) = (program.a.cols(), &program.vectors);
        let (mut holders, mut combinations) = (vec![Vec::new(); bound + 1 + ray.len()], Vec::new());
        for (row, &weight) in ray.iter().enumerate() {
            let side = if weight > 0.0 { vectors.lower[row] } else { vectors.upper[row] };
            if weight != 0.0 && side.is_finite() {
                let terms = program.a.line(row).chain([(bound, side)]).map(|(j, value)| (j, weight * value));
                let own = terms.chain([(bound + 1 + row, 1.0)]).filter(|(_, value)| *value != 0.0);
                let own: Combination = own.map(|(index, value)| (index as u32, value)).collect();
                own.iter().for_each(|&(index, _)| holders[index as usize].push(combinations.len() as u32));
                combinations.push(own);
            }
        }
        Self {
            combinations,
            counts: holders.iter().map(Vec::len).collect(),
            holders,
            bound,
            work: 0,
            fill: 0,
        }
    }

    /// The share of each row in a vertex.
    fn vertex(mut self, stop: &dyn Fn() -> bool) -> Option<Vec<(usize, f64)>> {
        let (bound, first_row) = (self.bound, self.bound + 1);
        let mut columns: BinaryHeap<_> = (0..bound).map(|j| Reverse((self.counts[j], j))).collect();
        while let Some(Reverse((count, column))) = columns.pop() {
            if count > 0 && count == self.counts[column] {
                let pivot = self.pivot(column)?;
                let touched = self.eliminate(column, pivot, stop)?.into_iter().map(|(j, _)| j as usize);
                columns.extend(touched.take_while(|&j| j < bound).map(|j| Reverse((self.counts[j], j))));
            }
        }
        // One combination is left with a bound. It is kept up to date, and in the end is the vertex.
        let proof = self.pivot(bound)?;
        let kept = self.eliminate(bound, proof, stop)?;
        for &(index, _) in &kept {
            self.holders[index as usize].push(proof as u32);
            self.counts[index as usize] += 1;
        }
        self.combinations[proof] = kept;

        let mut shares = vec![1.0; self.holders.len()];
        let mut order: Vec<usize> = (0..self.combinations.len()).filter(|&own| own != proof).collect();
        order.sort_by_key(|&own| self.combinations[own].len());
        for own in order {
            let entries = || self.combinations[own].iter().map(|&(index, value)| (index as usize, value));
            // The way along which the shares fall in sum tends to a small set.
            let sign = entries().map(|(_, value)| value).sum::<f64>().signum();
            let falling = entries().filter(|(_, value)| sign * value > 0.0);
            let reach = |&(index, value): &(usize, f64)| (shares[index] + CANCELLED) / value.abs();
            let Some((leaving, value)) = falling.min_by(|own, other| reach(own).total_cmp(&reach(other)))
            else {
                continue;
            };
            let length = shares[leaving] / value;
            entries().for_each(|(index, value)| shares[index] = (shares[index] - length * value).max(0.0));
            self.eliminate(leaving, own, stop)?;
        }
        let sign = entry(&self.combinations[proof], bound).signum();
        let rows = self.combinations[proof].iter().filter(|(index, _)| *index as usize >= first_row);
        Some(rows.map(|&(index, share)| (index as usize - first_row, sign * share)).collect())
    }

    /// The shortest combination whose entry at `index` is large enough, or is its last in any column.
    fn pivot(&self, index: usize) -> Option<usize> {
        let size = |own: usize| entry(&self.combinations[own], index).abs();
        let holders = || self.holders[index].iter().map(|&own| own as usize).filter(|&own| size(own) > 0.0);
        let least = PIVOT_SHARE * holders().map(size).fold(0.0, f64::max);
        let is_last = |own: usize| {
            let columns = self.combinations[own].iter().take_while(|(j, _)| (*j as usize) < self.bound);
            index < self.bound && columns.filter(|(_, value)| *value != 0.0).nth(1).is_none()
        };
        holders()
            .filter(|&own| size(own) >= least || is_last(own))
            .min_by_key(|&own| self.combinations[own].len())
    }

    /// Takes out the combination `pivot`, and subtracts it from the others until none has an entry at `index`.
    fn eliminate(&mut self, index: usize, pivot: usize, stop: &dyn Fn() -> bool) -> Option<Combination> {
        let mut pivot = std::mem::take(&mut self.combinations[pivot]);
        pivot.retain(|(_, value)| *value != 0.0);
        pivot.iter().for_each(|&(index, _)| self.counts[index as usize] -= 1);
        let (value, mut new) = (entry(&pivot, index), Vec::new());
        for holder in std::mem::take(&mut self.holders[index]) {
            let own = &mut self.combinations[holder as usize];
            let (factor, mut at) = (entry(own, index) / value, 0);
            for &(index, value) in pivot.iter().filter(|_| factor != 0.0) {
                if own.get(at).is_some_and(|entry| entry.0 < index) {
                    at += own[at..].partition_point(|entry| entry.0 < index);
                }
                let count = &mut self.counts[index as usize];
                if let Some((_, old)) = own.get_mut(at).filter(|entry| entry.0 == index) {
                    let difference = *old - factor * value;
                    let is_left = difference.abs() > CANCELLED * old.abs();
                    *count = *count + usize::from(is_left) - usize::from(*old != 0.0);
                    (*old, at) = (if is_left { difference } else { 0.0 }, at + 1);
                } else if factor * value != 0.0 {
                    *count += 1;
                    new.push((index, -factor * value));
                    self.holders[index as usize].push(holder);
                }
            }
            (self.work, self.fill) = (self.work + pivot.len(), self.fill + new.len());
            insert(own, &mut new);
        }
        (self.work <= MOST_WORK && self.fill <= MOST_FILL && !stop()).then_some(pivot)
    }
}

/// Moves the `new` entries to their places, from the end, so that the entries before the first stay where they are.
fn insert(combination: &mut Combination, new: &mut Combination) {
    let mut end = combination.len();
    combination.extend_from_slice(new);
    while let Some(entry) = new.pop() {
        let place = combination[..end].partition_point(|other| other.0 < entry.0);
        combination.copy_within(place..end, place + new.len() + 1);
        (combination[place + new.len()], end) = (entry, place);
    }
}
