//! NumPy's .npy, versions 1 to 3.

use std::io::{self, Read, Write};

use crate::error::{Error, Result, quote, refuse};
use crate::limits;
use crate::source::{Source, decode};
use crate::table::Table;
use crate::word::whole_number;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
const HEADER_BYTES: usize = 1 << 16;

pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Vec<f64>,
    pub(crate) fortran_order: bool,
    /// The type without its byte order, such as `f8`.
    pub(crate) number_type: String,
}

impl Array {
    pub(super) fn into_table(self) -> Result<Table> {
        let (rows, cols) = match self.shape[..] {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, cols] => (rows, cols),
            _ => refuse!("the array has the shape {:?}, but a matrix has two dimensions", self.shape),
        };
        limits::check_numbers(rows as u64, cols as u64)?;
        Ok(Table::new(self.values, rows, cols, self.fortran_order))
    }
}

pub(crate) fn read(source: Source) -> Result<Array> {
    let mut reader = source.into_reader();
    let header = read_header(&mut reader)?;
    let broken = || Error::new(format!("the header {} is not that of a .npy file", quote(header.trim())));
    let value_of = |key: &str| {
        let (_, rest) = header.split_once(&format!("'{key}'"))?;
        Some(rest.trim_start().strip_prefix(':')?.trim_start())
    };
    let descr = value_of("descr").ok_or_else(broken)?;
    let Some((descr, _)) = descr.strip_prefix('\'').and_then(|rest| rest.split_once('\'')) else {
        refuse!("it holds records with named fields; save a plain array of numbers");
    };
    let fortran_order = match value_of("fortran_order") {
        Some(rest) if rest.starts_with("True") => true,
        Some(rest) if rest.starts_with("False") => false,
        _ => return Err(broken()),
    };
    let (sides, _) =
        value_of("shape").and_then(|rest| rest.strip_prefix('(')?.split_once(')')).ok_or_else(broken)?;
    // Python 2 wrote an L after each side.
    let sides =
        sides.split(',').map(|side| side.trim().trim_end_matches('L')).filter(|side| !side.is_empty());
    let shape: Vec<u64> =
        sides.map(|side| whole_number(side.as_bytes())).collect::<Option<_>>().ok_or_else(broken)?;
    let count = shape.iter().fold(1, |count: u64, &side| count.saturating_mul(side));
    if count > limits::NUMBERS {
        refuse!("the shape {shape:?} is past the limit of {} numbers", limits::NUMBERS);
    }
    if count == 0 {
        refuse!("the array of shape {shape:?} is empty");
    }
    let number_type = descr.trim_start_matches(['<', '>', '|', '=']);
    let swap = descr.starts_with('>') || (cfg!(target_endian = "big") && !descr.starts_with('<'));
    let stream = Stream { reader: &mut reader, count: count as usize, swap };
    let values = match number_type {
        "f8" => stream.values(f64::from_le_bytes),
        "f4" => stream.values(|bytes| f32::from_le_bytes(bytes).into()),
        "f2" => stream.values(|bytes| half::f16::from_le_bytes(bytes).to_f64_const()),
        "i8" => stream.values(|bytes| i64::from_le_bytes(bytes) as f64),
        "i4" => stream.values(|bytes| i32::from_le_bytes(bytes).into()),
        "i2" => stream.values(|bytes| i16::from_le_bytes(bytes).into()),
        "i1" => stream.values(|bytes| i8::from_le_bytes(bytes).into()),
        "u8" => stream.values(|bytes| u64::from_le_bytes(bytes) as f64),
        "u4" => stream.values(|bytes| u32::from_le_bytes(bytes).into()),
        "u2" => stream.values(|bytes| u16::from_le_bytes(bytes).into()),
        "u1" => stream.values(|[byte]| byte.into()),
        "b1" => stream.values(|[byte]| (byte != 0).into()),
        complex if complex.starts_with('c') => {
            refuse!("it holds complex numbers, and only real ones are supported")
        }
        _ => refuse!("the type {} is not supported; save the array with .astype(float)", quote(descr)),
    }?;
    // Reading on also makes gzip check its sum.
    if reader.read(&mut [0]).map_err(Error::from_io)? > 0 {
        refuse!("more data follows the array of shape {shape:?}; save one array to a file");
    }
    let shape = shape.into_iter().map(|side| side as usize).collect();
    Ok(Array { shape, values, fortran_order, number_type: number_type.into() })
}

fn read_header(reader: &mut dyn Read) -> Result<String> {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count];
        reader.read_exact(&mut bytes).map(|()| bytes).map_err(|_| Error::new("the .npy header is cut short"))
    };
    let length = match take(8)?[6] {
        1 => take(2)?,
        2 | 3 => take(4)?,
        version => refuse!("version {version} of .npy is not supported"),
    };
    let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    if length > HEADER_BYTES {
        refuse!("a header of {length} bytes is past the limit of {HEADER_BYTES}");
    }
    Ok(decode(&take(length)?).replace('"', "'"))
}

struct Stream<'a> {
    reader: &'a mut dyn Read,
    count: usize,
    swap: bool,
}

impl Stream<'_> {
    /// Memory grows with what arrives, never with what the header claims.
    fn values<const N: usize>(self, convert: impl Fn([u8; N]) -> f64) -> Result<Vec<f64>> {
        const CHUNK: usize = 1 << 15;
        let (mut values, mut bytes) = (Vec::new(), Vec::with_capacity(CHUNK * N));
        while values.len() < self.count {
            let wanted = CHUNK.min(self.count - values.len());
            bytes.clear();
            self.reader.take((wanted * N) as u64).read_to_end(&mut bytes).map_err(Error::from_io)?;
            let (words, _) = bytes.as_chunks_mut::<N>();
            if words.len() < wanted {
                return Err(limits::cut_short(self.count as u64, (values.len() + words.len()) as u64));
            }
            if self.swap {
                words.iter_mut().for_each(|word| word.reverse());
            }
            limits::reserve(&mut values, wanted)?;
            // A NaN's payload would read as a packed cell.
            values.extend(
                words.iter().map(|&word| convert(word)).map(|v| if v.is_nan() { f64::NAN } else { v }),
            );
        }
        Ok(values)
    }
}

/// Writes `values`, which are in C order, as a .npy array of float64.
///
/// # Errors
/// If writing fails, or the number of values is not that of `shape`.
pub fn write_npy(
    out: &mut dyn Write,
    shape: &[usize],
    values: impl IntoIterator<Item = f64>,
) -> io::Result<()> {
    let sides: Vec<String> = shape.iter().map(|side| format!("{side},")).collect();
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}), }}", sides.join(" "));
    let length = (MAGIC.len() + 4 + header.len() + 1).next_multiple_of(64) - MAGIC.len() - 4;
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0])?;
    out.write_all(&u16::try_from(length).map_err(io::Error::other)?.to_le_bytes())?;
    writeln!(out, "{header:<0$}", length - 1)?;
    let mut count = 0;
    for value in values {
        out.write_all(&value.to_le_bytes())?;
        count += 1;
    }
    if count != shape.iter().product::<usize>() {
        return Err(io::Error::other(format!("{count} values do not fill the shape {shape:?}")));
    }
    Ok(())
}
