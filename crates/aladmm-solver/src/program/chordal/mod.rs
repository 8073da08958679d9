//! Chordal decomposition: a sparse semidefinite cone becomes one small cone for each clique of its pattern (Fukuda,
//! Kojima, Murota and Nakata, 2001).
//!
//! | the entries outside the pattern | the cliques' matrices | on the way back |
//! | --- | --- | --- |
//! | are zero | add up to the whole, and new variables share out their overlaps | the multipliers are completed |
//! | are variables that nothing else holds | are parts of the whole | the matrix is completed |
//!
//! Either program has a solution or a ray exactly if the other has, so the check is left to the new one.

mod cliques;
mod tree;

use std::collections::HashMap;
use std::sync::Arc;

use aladmm_linop::{Operator, Sparse};
use aladmm_prox::Cone;

use self::cliques::{Size, triangle};
use self::tree::{Tree, places};
use super::rows::Rows;
use super::{Block, Kind, Program, Transform, Values, Vectors};
use crate::conic_interior_point::semidefinite_round_cost;

/// A smaller cone is never worth a look.
const LEAST_ORDER: usize = 10;
/// The cliques must cost at most this share of the whole cone, since they tend to take more rounds.
const MOST_COST: f64 = 0.7;
const DROPPED: usize = usize::MAX;

/// A cone that is decomposed.
struct Decomposed {
    given: Block,
    tree: Tree,
    /// Whether the entries outside the pattern are free. Otherwise they are zero.
    is_free: bool,
    first_row: usize,
}

pub(super) struct Chordal {
    /// The given program's matrix.
    a: Arc<Sparse<'static>>,
    cones: Vec<Decomposed>,
    /// The rows that stay, which come first, and each variable's new column.
    kept_rows: Vec<usize>,
    columns: Vec<usize>,
    /// The size of the new matrix.
    rows: usize,
    cols: usize,
    /// The given `lower` where it is not zero in a decomposed cone, by row.
    offsets: HashMap<usize, f64>,
}

/// The cliques of a cone, and whether the other entries are free, if they are cheaper than the cone.
fn decompose(program: &Program, block: Block, is_loose: &[bool]) -> Option<(Tree, bool)> {
    let Cone::Semidefinite(order @ LEAST_ORDER..) = block.cone else { return None };
    let (a, lower) = (&program.a, &program.vectors.lower);
    let length = |row: usize| a.offsets().at(row + 1) - a.offsets().at(row);
    let is_free_entry = |row: usize| length(row) == 1 && a.line(row).all(|(column, _)| is_loose[column]);
    let is_zero = |row: usize| length(row) == 0 && lower[row] == 0.0;
    let entries = a.offsets().at(block.rows().end) - a.offsets().at(block.start);
    let is_free = 2 * entries > block.cone.size()
        && 2 * block.rows().filter(|&row| is_free_entry(row)).count() > block.cone.size();
    let mut edges = Vec::new();
    for ((i, j), row) in places(order).zip(block.rows()) {
        if i != j && !if is_free { is_free_entry(row) } else { is_zero(row) } {
            edges.push((i, j));
            (2 * edges.len() <= block.cone.size()).then_some(())?;
        }
    }
    // The unknowns of the whole cone's Schur complement, which the cliques share out.
    let unknowns =
        if is_free { program.bounded_rows().count().min(edges.len() + order) } else { a.cols().min(entries) };
    let cost = |Size { order: own_order, own, overlaps }| {
        let count = if is_free { usize::MAX } else { overlaps + unknowns * own / order };
        semidefinite_round_cost(own_order, count.min(triangle(own_order)))
    };
    let (cliques, total) = cliques::tree(order, &edges, cost)?;
    tracing::debug!(order, cliques = cliques.len(), total, "chordal decomposition");
    (total <= MOST_COST * semidefinite_round_cost(order, unknowns))
        .then(|| (Tree::new(order, cliques), is_free))
}

impl Chordal {
    /// `None` if no cone gains by it.
    pub(super) fn new(program: &mut Program) -> Option<Self> {
        program.cones.iter().find(|block| matches!(block.cone, Cone::Semidefinite(LEAST_ORDER..)))?;
        let (a, mut uses) = (program.a.clone(), vec![0u32; program.a.cols()]);
        (0..a.values().len()).for_each(|k| uses[a.indices().at(k)] += 1);
        let is_loose =
            |j: usize| uses[j] == 1 && program.vectors.q[j] == 0.0 && program.p.line(j).next().is_none();
        let is_loose: Vec<bool> = (0..a.cols()).map(is_loose).collect();
        let (mut cones, mut blocks, mut kept_rows, mut end) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for &block in &program.cones {
            kept_rows.extend(std::mem::replace(&mut end, block.rows().end)..block.start);
            if let Some((tree, is_free)) = decompose(program, block, &is_loose) {
                cones.push(Decomposed { given: block, tree, is_free, first_row: 0 });
            } else {
                blocks.push(Block { start: kept_rows.len(), ..block });
                kept_rows.extend(block.rows());
            }
        }
        cones.first()?;
        kept_rows.extend(end..a.rows());

        let (mut columns, mut rows, mut overlaps) = (vec![0; a.cols()], kept_rows.len(), 0);
        for Decomposed { given, tree, is_free, first_row } in &mut cones {
            (*first_row, rows) = (rows, rows + tree.links.len());
            blocks.extend(tree.cliques.iter().zip(&tree.rows).map(|(clique, rows)| Block {
                cone: Cone::Semidefinite(clique.vertices.len()),
                start: *first_row + rows.start,
            }));
            if *is_free {
                let loose = given.rows().flat_map(|row| a.line(row)).filter(|&(column, _)| is_loose[column]);
                loose.for_each(|(column, _)| columns[column] = DROPPED);
                tree.links
                    .iter()
                    .flat_map(|link| a.line(given.start + link.whole))
                    .for_each(|(column, _)| columns[column] = 0);
            } else {
                overlaps += tree.links.iter().filter(|link| link.above.is_some()).count();
            }
        }
        let mut kept_columns = 0;
        for column in columns.iter_mut().filter(|column| **column != DROPPED) {
            (*column, kept_columns) = (kept_columns, kept_columns + 1);
        }
        let cols = kept_columns + overlaps;
        let mut own = Self { a, cones, kept_rows, columns, rows, cols, offsets: HashMap::new() };
        let a = Rows::of_entries(rows, cols, |visit| {
            for (row, source) in own.sources() {
                own.a.line(source).for_each(|(column, value)| visit(row, own.columns[column], value));
            }
            for ((row, above), column) in own.overlaps().zip(kept_columns..) {
                visit(row, column, 1.0);
                visit(above, column, -1.0);
            }
        });
        let p = Rows::of_entries(cols, cols, |visit| {
            program.p.for_each_entry(&mut |i, j, value| visit(own.columns[i], own.columns[j], value));
        });
        *program = Program {
            p: p.finish()?,
            a: a.finish()?,
            cones: blocks,
            vectors: own.new_vectors(&program.vectors)?,
        };
        Some(own)
    }

    /// Each new row that holds a given one, with that one.
    fn sources(&self) -> impl Iterator<Item = (usize, usize)> {
        let in_cliques = self.cones.iter().flat_map(|cone| {
            let held =
                cone.tree.links.iter().enumerate().filter(|(_, link)| cone.is_free || link.above.is_none());
            held.map(|(k, link)| (cone.first_row + k, cone.given.start + link.whole))
        });
        self.kept_rows.iter().copied().enumerate().chain(in_cliques)
    }

    /// For each new variable, the row of a clique that it adds to, and the row of the parent that it takes from.
    fn overlaps(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cones.iter().filter(|cone| !cone.is_free).flat_map(|cone| {
            let links = cone.tree.links.iter().zip(cone.first_row..);
            links.filter_map(|(link, row)| Some((row, cone.first_row + link.above?)))
        })
    }

    /// The entries of `given` for the variables that stay.
    fn kept_variables(&self, given: &[f64]) -> Vec<f64> {
        given
            .iter()
            .zip(&self.columns)
            .filter(|(_, column)| **column != DROPPED)
            .map(|(own, _)| *own)
            .collect()
    }

    /// `None` if the vectors have an entry outside the cliques.
    fn new_vectors(&mut self, given: &Vectors) -> Option<Vectors> {
        let (mut lower, mut upper) = (vec![0.0; self.rows], vec![f64::INFINITY; self.rows]);
        self.sources()
            .for_each(|(row, source)| (lower[row], upper[row]) = (given.lower[source], given.upper[source]));
        self.offsets.clear();
        for cone in &self.cones {
            let before = self.offsets.len();
            self.offsets
                .extend(cone.given.rows().map(|row| (row, given.lower[row])).filter(|&(_, own)| own != 0.0));
            let held = lower[cone.rows()].iter().filter(|&&own| own != 0.0).count();
            (cone.is_free || held == self.offsets.len() - before).then_some(())?;
        }
        given.q.iter().zip(&self.columns).all(|(&q, &column)| column != DROPPED || q == 0.0).then_some(())?;
        let mut q = self.kept_variables(&given.q);
        q.resize(self.cols, 0.0);
        Some(Vectors { q, constant: given.constant, lower, upper })
    }

    fn offset(&self, row: usize) -> f64 {
        self.offsets.get(&row).copied().unwrap_or(0.0)
    }
}

impl Decomposed {
    /// The rows of the cliques.
    fn rows(&self) -> std::ops::Range<usize> {
        self.first_row..self.first_row + self.tree.links.len()
    }
}

impl Transform for Chordal {
    fn vectors(&mut self, given: Vectors) -> Option<Vectors> {
        self.new_vectors(&given)
    }

    fn forward(&self, start: Values) -> Values {
        let mut variables = self.kept_variables(&start.variables);
        let mut multipliers: Vec<f64> = self.kept_rows.iter().map(|&row| start.multipliers[row]).collect();
        for Decomposed { given, tree, is_free, .. } in &self.cones {
            let own = &start.multipliers[given.rows()];
            if *is_free {
                let (parts, _) = tree.split(|k| own[k]);
                multipliers.extend(parts);
                continue;
            }
            multipliers.extend(tree.links.iter().map(|link| own[link.whole]));
            let value = |row| {
                self.a.line(row).map(|(column, value)| value * start.variables[column]).sum::<f64>()
                    - self.offset(row)
            };
            let (_, taken) = tree.split(|k| value(given.start + k));
            variables.extend(taken);
        }
        Values { variables, rows: Vec::new(), multipliers }
    }

    fn back(&self, found: Values, kind: Kind) -> Values {
        let (mut rows, mut multipliers) = (vec![0.0; self.a.rows()], vec![0.0; self.a.rows()]);
        let own = |&column: &usize| if column == DROPPED { 0.0 } else { found.variables[column] };
        let mut variables: Vec<f64> = self.columns.iter().map(own).collect();
        for (row, &source) in self.kept_rows.iter().enumerate() {
            (rows[source], multipliers[source]) = (found.rows[row], found.multipliers[row]);
        }
        for cone in &self.cones {
            let mut summed = (&found.rows[cone.rows()], &mut rows[cone.given.rows()]);
            let mut completed = (&found.multipliers[cone.rows()], &mut multipliers[cone.given.rows()]);
            if cone.is_free {
                std::mem::swap(&mut summed, &mut completed);
            }
            let ((summands, sum), (parts, completion)) = (summed, completed);
            cone.tree.sum(summands, sum);
            if parts.iter().any(|&entry| entry != 0.0) {
                cone.tree.complete(parts, completion);
            }
            for row in cone.given.rows().take(if cone.is_free { usize::MAX } else { 0 }) {
                for (column, value) in self.a.line(row).filter(|&(column, _)| self.columns[column] == DROPPED)
                {
                    variables[column] =
                        (rows[row] + if kind == Kind::Point { self.offset(row) } else { 0.0 }) / value;
                }
            }
        }
        Values { variables, rows, multipliers }
    }
}
