//! Files that a reader cannot take, named for what they are.

use crate::error::{Result, refuse};

/// The bytes that the checks here look at.
pub(crate) const START_BYTES: usize = 1024;

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "export its table as CSV or .npy";
const NO_TEXT: &str = "a table or a problem is needed here";

/// The first bytes of each kind of file, its name, and what to do about it.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a zip archive", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a", "a RAR archive", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
    (b"\x5d\0\0", "compressed with LZMA", UNPACK),
    (b"\x1f\x9d", "compressed with Unix compress", UNPACK),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
    (b"PAR1", "a Parquet file", EXPORT),
    (b"ARROW1", "an Arrow file", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
    (b"MATLAB 7.3 MAT", "a MATLAB file", EXPORT),
    (b"SQLite format 3", "an SQLite database", EXPORT),
    (b"RDX3\n", "a file of R", EXPORT),
    (b"X\n\0\0", "a file of R", EXPORT),
    (b"<stata_dta>", "a Stata file", EXPORT),
    (b"$FL2@", "an SPSS file", EXPORT),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"\x93NUMPY", "a NumPy array", "a problem file in TOML can name it"),
    (b"\x89PNG", "an image", NO_TEXT),
    (b"\xff\xd8\xff", "an image", NO_TEXT),
    (b"II*\0", "an image", NO_TEXT),
    (b"%PDF-", "a PDF document", NO_TEXT),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file that it stands for"),
];

/// The name of a known kind of file that is no text, and what to do about it.
pub(crate) fn identify(start: &[u8]) -> Option<(&'static str, &'static str)> {
    let is_tar = start.get(257..262) == Some(b"ustar") && start[..257].contains(&0);
    let known = SIGNATURES.iter().find(|(signature, ..)| start.starts_with(signature));
    is_tar.then_some(("a tar archive", UNPACK)).or(known.map(|&(_, name, advice)| (name, advice)))
}

/// Whether no text has this byte. Terminals colour text by escapes, and DOS ends a file with 0x1a.
pub(crate) fn is_binary(byte: u8) -> bool {
    byte.is_ascii_control() && !byte.is_ascii_whitespace() && !matches!(byte, 0 | 0x1a | 0x1b)
}

/// Refuses binary data of an unknown kind.
pub(crate) fn check_text(start: &[u8]) -> Result<()> {
    let start = &start[..start.len().min(START_BYTES)];
    // Zero bytes may pad a cell.
    let is_stray_zero = |pair: &[u8]| pair[0] == 0 && !b"\0\r\n\t ,;|\"".contains(&pair[1]);
    if start.starts_with(&[0]) || start.windows(2).any(is_stray_zero) {
        refuse!("it holds a zero byte, so it is no text, nor any binary format that is read here");
    }
    // A ninth of all bytes are control codes.
    if start.iter().filter(|&&byte| is_binary(byte)).count() > 1 + start.len() / 32 {
        refuse!("it holds control codes, so it is no text, nor any binary format that is read here");
    }
    Ok(())
}
