//! gzip, bzip2 and xz, under one limit on what they unpack to.

use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::rc::Rc;

use crate::error::Result;
use crate::limits;

#[derive(Clone, Copy)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
}

impl Compression {
    /// The bytes that [`Compression::of`] needs.
    pub(crate) const SIGNATURE_BYTES: usize = 7;

    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // A first block follows the size of the blocks, or else the end of an empty stream.
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, ..] => {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
        }
    }
}

/// A decoder that stops when its output outgrows its input by more than the limit.
pub(crate) struct Unpacker<'a> {
    compression: Compression,
    decoder: Box<dyn Read + 'a>,
    packed: Rc<Cell<u64>>,
    pub(crate) unpacked: u64,
}

impl<'a> Unpacker<'a> {
    pub(crate) fn new(compression: Compression, reader: impl Read + 'a) -> Self {
        let packed = Rc::default();
        let reader = BufReader::with_capacity(1 << 15, Counted { reader, count: Rc::clone(&packed) });
        let decoder: Box<dyn Read> = match compression {
            Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(reader)),
            Compression::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(reader)),
            Compression::Xz => {
                let dictionary_kib = (limits::UNPACKED_BYTES >> 10) as u32;
                Box::new(lzma_rust2::XzReader::new_mem_limit(reader, true, dictionary_kib))
            }
        };
        Self { compression, decoder, packed, unpacked: 0 }
    }

    pub(crate) fn check(&self) -> Result<()> {
        limits::check_unpacked(self.packed.get(), self.unpacked)
    }
}

impl Read for Unpacker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| {
            let fault = match error.kind() {
                io::ErrorKind::OutOfMemory => "needs a dictionary past the limit; unpack it first",
                _ => "is damaged or cut short",
            };
            io::Error::other(format!("the {} data {fault} ({error})", self.compression.name()))
        })?;
        self.unpacked += count as u64;
        self.check().map_err(io::Error::other)?;
        Ok(count)
    }
}

struct Counted<R> {
    reader: R,
    count: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).inspect(|&count| self.count.update(|sum| sum + count as u64))
    }
}
