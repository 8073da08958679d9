use std::io::Write;

use aladmm_io::{Error, Selection};

use crate::{assert_refused, grid, gzip, npy, read, rows_of};

fn market(banner: &str, body: &str) -> Result<Vec<Vec<f64>>, Error> {
    Ok(rows_of(&read(format!("%%MatrixMarket matrix {banner}\n% a comment\n\n{body}"))?.into_matrix()?))
}

#[test]
fn matrix_market_has_every_real_form() {
    let (symmetric, skew) = ([[1.0, 2.0], [2.0, 3.0]], [[0.0, -2.0], [2.0, 0.0]]);
    for (banner, body, expected) in [
        ("coordinate real general", "2 2 4\n2 2 3e0\n1 2 2.\n1 1 .5\n1 1 0.5", [[1.0, 2.0], [0.0, 3.0]]),
        ("COORDINATE Integer Symmetric", " 2  2\t3\n1 1 1\n\n2 1 2\n2 2 +3", symmetric),
        ("coordinate real symmetric", "2 2 3\r\n1 1 1\r\n1 2 2\r\n2 2 0.3D1\r\n", symmetric),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 2", skew),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1", [[1.0, 1.0], [1.0, 0.0]]),
        ("coordinate real general", "2 2 0", [[0.0; 2]; 2]),
        ("array real general", "2 2\n1\n2\n3\n4", [[1.0, 3.0], [2.0, 4.0]]),
        ("array integer symmetric", "2 2\n1\n2\n3", symmetric),
        ("array real skew-symmetric", "2 2\n2", skew),
    ] {
        assert_eq!(market(banner, body).unwrap(), expected, "{banner}");
    }
}

#[test]
fn matrix_market_has_vectors_and_a_banner_below_comments() {
    for file in [
        "%%MatrixMarket vector array real general\n3\n1\n0\n2",
        "%%MatrixMarket vector coordinate real general\n3 2\n3 2\n1 1",
        "% by hand\n%%MatrixMarket\u{a0}matrix coordinate real general\n3 1 2\n3 1 2\n1 1 1",
    ] {
        assert_eq!(grid(file).unwrap().values, [1.0, 0.0, 2.0], "{file}");
    }
}

#[test]
fn matrix_market_faults_are_named() {
    for (banner, body, words) in [
        ("coordinate complex general", "1 1 1\n1 1 1 0", &["complex"][..]),
        ("array pattern general", "1 1", &["pattern"]),
        ("coordinate real general", "2 2 25\n1 1 1", &["25", "cut short"]),
        ("coordinate real general", "2 2 1\n1 1 1\n2 2 1", &["line 6", "more entries"]),
        ("coordinate real general", "2 2 1\n0 1 1", &["line 5", "start at 1"]),
        ("coordinate real general", "2 2 1\n1 1", &["line 5", "value"]),
        ("coordinate real general", "2 2 1\n1 2 nan", &["row 1, column 2"]),
        ("coordinate real symmetric", "2 3 0", &["not square"]),
        ("coordinate real symmetric", "2 2 2\n1 2 5\n2 1 5", &["both"]),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 5", &["diagonal"]),
    ] {
        assert_refused(market(banner, body), words);
    }
}

#[test]
fn libsvm_counts_from_one_unless_it_has_a_zero() {
    for file in
        ["+1 1:2 3:4\n-1\n0.5 2:1e1 \n", "# note\n+1 qid:7 2:4 0:2 # first\r\n-1 qid:7\r\n\r\n0.5 1:10"]
    {
        let design = read(file).unwrap().into_design(Selection::default()).unwrap();
        assert_eq!(rows_of(&design.x), [[2.0, 0.0, 4.0], [0.0; 3], [0.0, 10.0, 0.0]]);
        assert_eq!(design.y, [1.0, -1.0, 0.5]);
    }
    assert_refused(read("1 1:2\n1 2:3 2:4\n"), &["line 2", "twice"]);
    assert_refused(read("1 1:2\n1 2:\n"), &["line 2", "index:value"]);
    assert_refused(read("1,2 1:2\n"), &["line 1", "one number"]);
}

#[test]
fn npy_has_the_usual_types_in_either_order() {
    macro_rules! check {
        ($($code:literal $number:ty),*) => {$(
            let values = [1, 2, 3, 4, 5, 100].map(|value| value as $number);
            let little = npy(concat!("<", $code), false, "(2, 3)", &values.map(<$number>::to_le_bytes).concat());
            let big = npy(concat!(">", $code), true, "(2L, 3L)", &values.map(<$number>::to_be_bytes).concat());
            assert_eq!(grid(little).unwrap().values, [1.0, 2.0, 3.0, 4.0, 5.0, 100.0]);
            assert_eq!(grid(big).unwrap().values, [1.0, 3.0, 5.0, 2.0, 4.0, 100.0]);
        )*};
    }
    check!("f8" f64, "f4" f32, "i8" i64, "i4" i32, "i2" i16, "i1" i8, "u8" u64, "u4" u32, "u2" u16, "u1" u8);
    let halves = [0x3c00u16, 0xc100, 0x0001].map(u16::to_le_bytes).concat();
    assert_eq!(grid(npy("<f2", false, "(3,)", &halves)).unwrap().values, [1.0, -2.5, 2f64.powi(-24)]);
    assert_eq!(grid(npy("|b1", false, "(2,)", &[1, 0])).unwrap().values, [1.0, 0.0]);
    let mut second_version = npy("|i1", false, "()", &[0xff]);
    second_version[6] = 2;
    second_version.splice(10..10, [0, 0]);
    assert_eq!(grid(second_version).unwrap().values, [-1.0]);
    let odd_nan = npy("<f8", false, "(1,)", &0x7ff9_0000_0000_1234u64.to_le_bytes());
    assert!(grid(odd_nan).unwrap().values[0].is_nan());
}

#[test]
fn no_format_passes_over_a_flag_in_silence() {
    let coded = crate::options(|options| (options.missing, options.skip_rows) = (vec!["-99.9".into()], 1));
    let array = npy("<f4", false, "(2,)", &[-99.9f32, 5.0].map(f32::to_le_bytes).concat());
    let listed = b"%%MatrixMarket matrix coordinate real general\n2 1 2\n1 1 -99.9\n2 1 5\n".to_vec();
    for file in [array, listed, b"1 1:-99.9\n1 1:5\n".to_vec()] {
        let data = crate::read_with(file, &coded).unwrap();
        assert_eq!(data.notes(), ["--skip-rows has no effect on this format"]);
        let values = data.into_grid(&[]).unwrap().values;
        assert!(values[0].is_nan() && values[1] == 5.0);
    }
}

#[test]
fn npy_faults_are_named() {
    assert_refused(read(npy("<c16", false, "(1,)", &[0; 16])), &["complex"]);
    assert_refused(read(npy("|O", false, "(1,)", &[0; 8])), &["not supported"]);
    assert_refused(read(npy("|u1", false, "(1, 2, 2)", &[0; 4])), &["two dimensions"]);
    assert_refused(read(npy("|u1", false, "(5,)", &[0; 4])), &["cut short"]);
    assert_refused(read(npy("|u1", false, "(3,)", &[0; 4])), &["more data"]);
    assert_refused(read(npy("|u1", false, "(0, 3)", &[])), &["empty"]);
}

#[test]
fn claims_and_bombs_meet_a_limit() {
    let bomb = gzip(&b"0,0\n".repeat(1 << 20)).repeat(100);
    let open_quote = [&b"a,b\n1,2\n3,\""[..], &b"4,5\n".repeat(1 << 20)].concat();
    for file in [
        &b"1 1:1 99999999999999999999999:2\n"[..],
        b"1 1:1 150000000:2\n",
        b"%%MatrixMarket matrix coordinate real general\n150000000 2 1\n1 1 1\n",
        b"%%MatrixMarket matrix coordinate real general\n150000000 2 900000000\n1 1 1\n",
        b"%%MatrixMarket matrix array real general\n99999999999 99999999999\n1\n",
        b"%%MatrixMarket matrix array real symmetric\n40000 40000\n1\n",
        b"%%MatrixMarket matrix coordinate real general\n40000 40000 1\n1 1 1\n",
        &npy("<f8", false, "(4294967296, 4294967296)", &[0; 8]),
        &npy("<f8", false, "(40000, 40000)", &[0; 8]),
        b"\x93NUMPY\x02\x00\xff\xff\xff\xff",
        &bomb,
        // The short row shows if any of it is parsed before the limit is met.
        &[gzip(b"a,b\n1,2\n3\n"), bomb.repeat(10)].concat(),
        &b"#\n".repeat(200_000),
        &gzip(&gzip(b"1\n")),
        &open_quote,
    ] {
        let message = grid(file).map(drop).map_err(|error| error.to_string());
        assert!(message.is_err_and(|message| message.contains("limit")), "{}", file[..9].escape_ascii());
    }
}

#[test]
fn a_damaged_matrix_market_banner_makes_no_table() {
    for start in
        ["'%%MatrixMarket", "1 %%MatrixMarket", "%%MatrixMarkt", "%% MatrixMarket", "%%Matrix Market"]
    {
        let file = format!("{start} matrix coordinate real general\n3 3 2\n1 1 5\n2 3 7\n");
        assert_refused(read(file), &["banner", start]);
    }
    assert_eq!(read("% a matrix from MatrixMarket\n3 3 2\n1 1 5\n").unwrap().format(), "table");
}

#[test]
fn each_compression_is_read_whole_or_refused() {
    let bzip2 = |bytes: &[u8]| {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let xz = |bytes: &[u8]| {
        let mut encoder =
            lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    type Pack = fn(&[u8]) -> Vec<u8>;
    for (name, pack) in [("gzip", gzip as Pack), ("bzip2", bzip2), ("xz", xz)] {
        let packed = pack(&b"1,2\n3,4\n".repeat(100));
        assert_eq!(grid(packed.repeat(2)).unwrap().values, [1.0, 2.0, 3.0, 4.0].repeat(200), "{name}");
        (8..packed.len()).for_each(|end| assert_refused(read(&packed[..end]), &[name]));
        assert_refused(read(pack(&packed)), &["twice"]);
        assert_refused(read(pack(&vec![b' '; 1 << 22]).repeat(100)), &["unpacks past the limit"]);
    }
}
