//! The quadratic term of a QPS file: xᵀQx / 2, with Q given by one triangle or by both.

use crate::error::{Result, quote, refuse};
use crate::limits;
use crate::triplets::Triplets;

#[derive(Clone, Copy)]
struct Term {
    /// The lesser and the greater index.
    place: (u32, u32),
    /// Whether the file has them in that order.
    is_upper: bool,
    line: usize,
    value: f64,
}

#[derive(Default)]
pub(super) struct Hessian {
    terms: Vec<Term>,
}

impl Hessian {
    pub(super) fn push(&mut self, i: u32, j: u32, value: f64, line: usize) -> Result<()> {
        limits::push(&mut self.terms, Term { place: (i.min(j), i.max(j)), is_upper: i <= j, line, value })
    }

    /// Both triangles of Q. The file gives both if it must, or if any term comes with its mirror image.
    pub(super) fn into_entries(
        mut self,
        needs_both: bool,
        names: &[String],
        notes: &mut Vec<String>,
    ) -> Result<Triplets> {
        self.terms.sort_unstable_by_key(|term| (term.place, term.line));
        let are_mirrored =
            |pair: &[Term]| pair[0].place == pair[1].place && pair[0].is_upper != pair[1].is_upper;
        let has_both = needs_both || self.terms.windows(2).any(are_mirrored);
        if has_both && !needs_both {
            notes.push(
                "Q is given with both triangles, so a term and its mirror image were not added up".into(),
            );
        }
        let mut entries = Triplets::default();
        for twins in self.terms.chunk_by(|a, b| a.place == b.place) {
            let Term { place: (i, j), line, value, .. } = twins[twins.len() - 1];
            let fault = match twins {
                [_] if has_both && i != j && value != 0.0 => {
                    "has no mirror image, but this section holds both triangles; QUADOBJ is for one"
                }
                [_] => "",
                [first, _] if are_mirrored(twins) && first.value != value => "differs from its mirror image",
                [_, _] if are_mirrored(twins) => "",
                _ => "is given twice",
            };
            if !fault.is_empty() {
                let (i, j) = (quote(&names[i as usize]), quote(&names[j as usize]));
                refuse!("line {line}: the term of {i} and {j} {fault}");
            }
            if value != 0.0 {
                entries.push(i.into(), j.into(), value)?;
            }
            if value != 0.0 && i != j {
                entries.push(j.into(), i.into(), value)?;
            }
        }
        Ok(entries)
    }
}
