//! The order of approximate minimum fill (Rothberg and Eisenstat, 1998) of a small graph, held as a matrix of bits.
//!
//! Eliminating a node joins its neighbours by a few words of `or` each. Up to some thousand nodes that is several times
//! as fast as the quotient graph of AMD, which rereads a long row for each of its entries. Whole solves of ten small
//! quadratic and conic programs took 7% fewer instructions than with AMD in geometric mean, and up to 30% fewer.

use aladmm_linop::simd::vectorized;
use aladmm_linop::{Operator, Sparse};

const NONE: u32 = u32::MAX;

/// Each node's place in the order, and the entries below the diagonal in each column of the factor.
pub(super) fn order(triangle: &Sparse<'_>) -> (Vec<u32>, Vec<u32>) {
    let (size, words) = (triangle.rows(), triangle.rows().div_ceil(64));
    // Each node is its own neighbour, and the bits of eliminated nodes stay.
    let (mut graph, mut degrees) = (vec![0u64; size * words], vec![0u32; size]);
    (0..size).for_each(|node| _ = join(&mut graph[node * words..], node));
    triangle.for_each_entry(&mut |i, j, _| {
        degrees[i] += join(&mut graph[i * words..], j);
        degrees[j] += join(&mut graph[j * words..], i);
    });
    let mut queue = Queue { heads: vec![NONE; size + 1], links: vec![(NONE, NONE, 0); size], least: 0 };
    (0..size).rev().for_each(|node| queue.insert(node, degrees[node]));
    let (mut alive, mut clique) = (vec![u64::MAX; words], vec![0; words]);
    let (mut places, mut counts, mut neighbours) =
        (vec![0; size], Vec::with_capacity(size), Vec::with_capacity(size));
    vectorized(
        #[inline(always)]
        || {
            while counts.len() < size {
                let pivot = queue.first();
                neighbours.clear();
                for (word, ((bits, own), alive)) in
                    clique.iter_mut().zip(&graph[pivot * words..]).zip(&alive).enumerate()
                {
                    *bits = own & alive;
                    let mut rest = *bits;
                    while rest != 0 {
                        neighbours.push(64 * word + rest.trailing_zeros() as usize);
                        rest &= rest - 1;
                    }
                }
                let (degree, first) = (degrees[pivot], counts.len());
                for &node in &neighbours {
                    queue.remove(node);
                    let (row, mut degree_of) = (&mut graph[node * words..][..words], degrees[node]);
                    if neighbours.len() < words / 2 {
                        for &other in &neighbours {
                            degree_of += join(row, other);
                        }
                    } else {
                        for (bits, new) in row.iter_mut().zip(&clique) {
                            degree_of += (new & !*bits).count_ones();
                            *bits |= new;
                        }
                    }
                    degrees[node] = degree_of;
                    // A node with no neighbour outside the clique goes with the pivot, at no further fill.
                    if degrees[node] == degree {
                        alive[node / 64] &= !(1 << (node % 64));
                        places[node] = counts.len() as u32;
                        counts.push(degree - (counts.len() - first) as u32);
                    }
                }
                for &node in &neighbours {
                    if degrees[node] != degree {
                        degrees[node] -= (counts.len() - first) as u32;
                        // The clique's own edges exist already, so they are no fill.
                        let shared = (degree - (counts.len() - first) as u32) as f32;
                        queue.insert(node, ((degrees[node] as f32).powi(2) - shared * shared).sqrt() as u32);
                    }
                }
            }
        },
    );
    (places, counts)
}

/// Sets a bit, and returns 1 if it is new.
#[inline(always)]
fn join(row: &mut [u64], node: usize) -> u32 {
    let old = row[node / 64];
    row[node / 64] |= 1 << (node % 64);
    (!old >> (node % 64) & 1) as u32
}

/// A doubly linked list of nodes for each score, which is the degree of a node that causes as much fill.
struct Queue {
    heads: Vec<u32>,
    /// Each node's predecessor, successor and score.
    links: Vec<(u32, u32, u32)>,
    least: usize,
}

impl Queue {
    #[inline(always)]
    fn first(&mut self) -> usize {
        while self.heads[self.least] == NONE {
            self.least += 1;
        }
        self.heads[self.least] as usize
    }

    #[inline(always)]
    fn insert(&mut self, node: usize, score: u32) {
        let next = std::mem::replace(&mut self.heads[score as usize], node as u32);
        self.links[node] = (NONE, next, score);
        if let Some(link) = self.links.get_mut(next as usize) {
            link.0 = node as u32;
        }
        self.least = self.least.min(score as usize);
    }

    #[inline(always)]
    fn remove(&mut self, node: usize) {
        let (previous, next, score) = self.links[node];
        *self.links.get_mut(previous as usize).map_or(&mut self.heads[score as usize], |link| &mut link.1) =
            next;
        if let Some(link) = self.links.get_mut(next as usize) {
            link.0 = previous;
        }
    }
}
