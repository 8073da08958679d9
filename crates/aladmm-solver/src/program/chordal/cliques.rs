//! The cliques of a chordal graph that holds a matrix's pattern, as a tree, merged where that makes a round cheaper
//! (Vandenberghe and Andersen, *Chordal Graphs and Semidefinite Optimization*, 2015).

use aladmm_linalg::Ordering;
use aladmm_linop::Sparse;

/// If the chordal graph has more than this share of all edges, no decomposition pays.
const MOST_FILL: f64 = 0.7;

pub(super) struct Clique {
    /// Rows of the matrix. The first `shared` are the separator, which the parent has too.
    pub(super) vertices: Vec<usize>,
    pub(super) shared: usize,
    pub(super) parent: Option<usize>,
}

/// What a clique's cost depends on.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub(super) order: usize,
    /// Its vertices that the parent lacks.
    pub(super) own: usize,
    /// The entries of its separator and of its children's.
    pub(super) overlaps: usize,
}

pub(super) fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
}

/// A clique whose vertices are named by their places in the order of elimination. It is stored at its last own one.
#[derive(Default)]
struct Node {
    own: Vec<usize>,
    separator: Vec<usize>,
    children: Vec<usize>,
    overlaps: usize,
}

impl Node {
    fn size(&self) -> Size {
        Size { order: self.own.len() + self.separator.len(), own: self.own.len(), overlaps: self.overlaps }
    }
}

/// The cliques, each before its parent, and the sum of their costs. `edges` are the entries below the diagonal.
pub(super) fn tree(
    order: usize,
    edges: &[(usize, usize)],
    cost: impl Fn(Size) -> f64,
) -> Option<(Vec<Clique>, f64)> {
    let graph = Sparse::from_entries(order, order, edges.iter().map(|&(i, j)| (i, j, 1.0))).ok()?;
    let ordering = Ordering::new(&graph).filter(|own| own.fill() <= MOST_FILL * triangle(order) as f64)?;
    let (mut nodes, mut vertices): (Vec<Node>, _) =
        ((0..order).map(|_| Node::default()).collect(), vec![0; order]);
    (0..order).for_each(|vertex| vertices[ordering.place(vertex)] = vertex);
    for (i, j) in edges.iter().map(|&(i, j)| (ordering.place(i), ordering.place(j))) {
        nodes[i.min(j)].separator.push(i.max(j));
    }
    for place in 0..order {
        let (node, later) = nodes[place..].split_first_mut()?;
        node.separator.sort_unstable();
        node.separator.dedup();
        node.own.push(place);
        node.overlaps += triangle(node.separator.len());
        if let Some((next, rest)) = node.separator.split_first() {
            let parent = &mut later[next - place - 1];
            parent.separator.extend(rest);
            parent.children.push(place);
            parent.overlaps += triangle(node.separator.len());
        }
    }
    // Only maximal cliques have a cost of their own, so they are found first.
    merge(&mut nodes, |child, _, both| both.order == child.order);
    merge(&mut nodes, |child, parent, both| cost(both) <= cost(child) + cost(parent));

    let (mut cliques, mut indices, mut total) = (Vec::<Clique>::new(), vec![0; order], 0.0);
    for (place, node) in nodes.iter_mut().enumerate().filter(|(_, node)| !node.own.is_empty()) {
        indices[place] = cliques.len();
        node.children.iter().for_each(|&child| cliques[indices[child]].parent = Some(indices[place]));
        node.own.sort_unstable();
        let vertices = node.own.iter().chain(&node.separator).rev().map(|&place| vertices[place]).collect();
        cliques.push(Clique { vertices, shared: node.separator.len(), parent: None });
        total += cost(node.size());
    }
    Some((cliques, total))
}

/// From the leaves up, joins each child to its parent if `gains(child, parent, both)`.
fn merge(nodes: &mut [Node], gains: impl Fn(Size, Size, Size) -> bool) {
    for place in 0..nodes.len() {
        let mut children = std::mem::take(&mut nodes[place].children);
        children.sort_by_key(|&child| std::cmp::Reverse(nodes[child].separator.len()));
        for index in children {
            let (child, parent) = (nodes[index].size(), nodes[place].size());
            let overlaps = child.overlaps + parent.overlaps - 2 * triangle(child.order - child.own);
            if !gains(
                child,
                parent,
                Size { order: parent.order + child.own, own: parent.own + child.own, overlaps },
            ) {
                nodes[place].children.push(index);
                continue;
            }
            let (child, parent) = (std::mem::take(&mut nodes[index]), &mut nodes[place]);
            parent.own.extend(child.own);
            parent.children.extend(child.children);
            parent.overlaps = overlaps;
        }
    }
}
