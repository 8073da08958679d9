use aladmm_linop::{Centered, Composition, Dense, Diagonal, Error, Identity, Indices, Scaled, Sparse, Stack};

use crate::harness::{Naive, check};

fn refused<T>(result: Result<T, Error>, word: &str) {
    let message = result.err().expect("a refusal").to_string();
    assert!(message.contains(word), "{message}");
}

#[test]
fn wrong_sizes_and_numbers_are_refused() {
    refused(Dense::column_major(2, 3, vec![0.0; 5]), "must be 6");
    refused(Dense::row_major(usize::MAX, 2, vec![0.0; 5]), "entries");
    refused(Diagonal::new(vec![1.0, f64::NAN]), "entry 1");
    refused(Centered::new(Identity::new(2), vec![0.0]), "means");
    refused(Scaled::by_rows(Identity::new(1), vec![f64::INFINITY]), "finite");
    refused(Composition::new(Identity::new(2), Identity::new(3)), "right factor");
    refused(Stack::vertical(vec![Box::new(Identity::new(2)), Box::new(Identity::new(3))]), "columns");
    refused(Stack::horizontal(Vec::new()), "at least one");
}

#[test]
fn broken_sparse_structure_is_refused() {
    let csc = |offsets: &[i32], indices: &[i32]| Sparse::csc(3, 2, offsets, indices, vec![1.0; 2]).map(drop);
    assert!(csc(&[0, 1, 2], &[2, 0]).is_ok());
    refused(csc(&[0, 2], &[0, 1]), "offsets");
    refused(csc(&[0, 1, 2], &[0]), "indices");
    refused(csc(&[1, 1, 2], &[0, 1]), "first");
    refused(csc(&[0, 1, 1], &[0, 1]), "last");
    refused(csc(&[0, 3, 2], &[0, 1]), "decrease");
    refused(csc(&[0, 1, 2], &[3, 1]), "outside");
    refused(csc(&[0, 2, 2], &[3, 1]), "outside");
    refused(csc(&[0, 1, 2], &[0, -1]), "negative");
    refused(Sparse::from_triplets(2, 2, &[(0, 2, 1.0)]), "column 2");
    refused(Sparse::from_triplets(2, usize::MAX, &[]), "memory");
}

#[test]
fn unsorted_and_repeated_indices_are_mended() {
    let expected = Naive { rows: 3, cols: 2, data: vec![2.0, 0.0, 4.0, 0.0, 4.0, 0.0] };
    let sparse = Sparse::csc(3, 2, vec![0, 3, 4], vec![2, 0, 2, 1], vec![1.0, 2.0, 3.0, 4.0]).unwrap();
    check(&sparse, &expected, true);
    let triplets = [(1, 1, 4.0), (2, 0, 1.0), (0, 0, 2.0), (2, 0, 3.0)];
    check(&Sparse::from_triplets(3, 2, &triplets).unwrap(), &expected, true);
}

#[test]
fn signed_indices_are_borrowed() {
    let numbers = [0i32, 1];
    assert!(
        matches!(Indices::from(&numbers[..]), Indices::U32(held) if held.as_ptr().cast() == numbers.as_ptr())
    );
}

#[test]
fn the_first_non_finite_entry_is_named() {
    let mut naive = Naive::random(5, 4, 0.5, 1);
    assert_eq!(naive.dense().first_non_finite(), None);
    naive.data[2 * 5 + 3] = f64::INFINITY;
    assert_eq!(naive.dense().first_non_finite(), Some((3, 2, f64::INFINITY)));
    assert_eq!(naive.sparse().first_non_finite(), Some((3, 2, f64::INFINITY)));
    assert_eq!(Dense::row_major(4, 5, &naive.data).unwrap().first_non_finite(), Some((2, 3, f64::INFINITY)));
}
