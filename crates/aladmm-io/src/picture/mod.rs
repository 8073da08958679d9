//! Images: PNG, JPEG, TIFF and .npy, in grey or colour, with their depth and alpha channel.

mod decode;
mod tiff;

use std::io::{self, Cursor, Write};
use std::path::Path;

use image::{ExtendedColorType, ImageEncoder};

use crate::error::{Result, file_name, refuse};
use crate::formats::npy;
use crate::source::Source;
use crate::{limits, write_npy};

/// A format in which an [`Image`] can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageKind {
    /// 8 bits for each value if the input had 8, and otherwise 16.
    Png,
    /// As PNG, except that floating point stays so, as float32.
    Tiff,
    /// 8 bits, lossy, and without alpha.
    Jpeg,
    /// float64 of shape (height, width) or (height, width, channels), not clipped to [0, 1].
    Npy,
}

impl ImageKind {
    /// The format that the extension of `path` names.
    pub fn from_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "png" => Some(Self::Png),
            "tif" | "tiff" => Some(Self::Tiff),
            "jpg" | "jpeg" => Some(Self::Jpeg),
            "npy" => Some(Self::Npy),
            _ => None,
        }
    }
}

/// An image as planes of values, where 0 is black and 1 is white.
#[derive(Clone, Debug, PartialEq)]
pub struct Image {
    height: usize,
    width: usize,
    /// One plane for grey or three for colour, each row by row, and then any alpha.
    planes: Vec<Vec<f64>>,
    bits: u8,
    color_profile: Option<Vec<u8>>,
    notes: Vec<String>,
}

impl Image {
    /// Reads an image, turned upright if it says how. Integers of 8 or 16 bits are scaled to [0, 1], and floats are
    /// taken as they are.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let read = || {
            let mut source = Source::open(path.as_ref())?;
            let image = if source.peek(8)?.starts_with(npy::MAGIC) {
                decode::from_array(npy::read(source)?)?
            } else {
                decode::from_bytes(&source.into_bytes(limits::WHOLE_FILE_BYTES)?)?
            };
            match image.planes.iter().find_map(|plane| plane.iter().position(|value| !value.is_finite())) {
                Some(at) => refuse!(
                    "the pixel in row {}, column {} is not finite",
                    at / image.width + 1,
                    at % image.width + 1
                ),
                None => Ok(image),
            }
        };
        read().map_err(|error| error.within(file_name(path.as_ref())))
    }

    fn new(height: usize, width: usize, planes: Vec<Vec<f64>>, bits: u8) -> Self {
        Self { height, width, planes, bits, color_profile: None, notes: Vec::new() }
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The bits of each value in the file: 8, 16, or 32 for any floating-point type.
    pub fn bits(&self) -> u8 {
        self.bits
    }

    /// What was changed or left out while reading, a sentence for each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether there is an alpha channel, which is written as it was read.
    pub fn has_alpha(&self) -> bool {
        self.planes.len().is_multiple_of(2)
    }

    /// One plane for grey, or red, green and blue, each row by row.
    pub fn channels(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.planes[..self.planes.len() - usize::from(self.has_alpha())].iter().map(Vec::as_slice)
    }

    /// The planes of [`Image::channels`], to change.
    pub fn channels_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]> {
        let count = self.channels().len();
        self.planes[..count].iter_mut().map(Vec::as_mut_slice)
    }

    /// Writes the image at the depth that it was read with, as far as the format has it.
    pub fn write(&self, out: &mut dyn Write, kind: ImageKind) -> io::Result<()> {
        use ExtendedColorType as Color;
        let count = self.planes.len();
        let values =
            (0..self.height * self.width).flat_map(|at| self.planes.iter().map(move |plane| plane[at]));
        let (colors, bytes): (_, Vec<u8>) = match (kind, self.bits) {
            (ImageKind::Npy, _) => {
                let shape = [self.height, self.width, count];
                return write_npy(out, &shape[..if count == 1 { 2 } else { 3 }], values);
            }
            (ImageKind::Jpeg, _) if self.has_alpha() => {
                return Err(io::Error::other("JPEG has no alpha channel; write a PNG"));
            }
            (ImageKind::Tiff, bits) if count == 2 || (count == 1 && bits == 32) => {
                return out.write_all(&tiff::write_grey(self, values).map_err(io::Error::other)?);
            }
            (ImageKind::Jpeg, _) | (_, 8) => (
                [Color::L8, Color::La8, Color::Rgb8, Color::Rgba8],
                values.map(|v| level(v, 255.0) as u8).collect(),
            ),
            (ImageKind::Tiff, 32) => (
                [Color::Rgb32F, Color::Rgb32F, Color::Rgb32F, Color::Rgba32F],
                values.flat_map(|v| (v as f32).to_ne_bytes()).collect(),
            ),
            _ => (
                [Color::L16, Color::La16, Color::Rgb16, Color::Rgba16],
                values.flat_map(|v| (level(v, 65535.0) as u16).to_ne_bytes()).collect(),
            ),
        };
        let color = colors[count - 1];
        match kind {
            ImageKind::Jpeg => {
                self.encode(image::codecs::jpeg::JpegEncoder::new_with_quality(out, 95), &bytes, color)
            }
            ImageKind::Tiff => {
                let mut file = Cursor::new(Vec::new());
                self.encode(image::codecs::tiff::TiffEncoder::new(&mut file), &bytes, color)?;
                out.write_all(file.get_ref())
            }
            _ => self.encode(image::codecs::png::PngEncoder::new(out), &bytes, color),
        }
    }

    fn encode(
        &self,
        mut encoder: impl ImageEncoder,
        bytes: &[u8],
        color: ExtendedColorType,
    ) -> io::Result<()> {
        // Bytes 16 to 20 of a profile name its colour space, and a decoder may have converted from another.
        let space: &[u8] = if color.channel_count() < 3 { b"GRAY" } else { b"RGB " };
        if let Some(profile) =
            self.color_profile.as_ref().filter(|profile| profile.get(16..20) == Some(space))
        {
            encoder.set_icc_profile(profile.clone()).map_err(io::Error::other)?;
        }
        encoder.write_image(bytes, self.width as u32, self.height as u32, color).map_err(io::Error::other)
    }
}

/// The nearest of the whole numbers from 0 to `white`.
fn level(value: f64, white: f64) -> f64 {
    (value.clamp(0.0, 1.0) * white).round()
}
