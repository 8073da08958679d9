//! Images: PNG, JPEG, TIFF and .npy, in grey or colour, with their depth and alpha channel.

use std::io::{self, Cursor, Write};
use std::path::Path;

use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageFormat, ImageReader};

use crate::error::{Error, Result, file_name, refuse};
use crate::formats::npy;
use crate::source::Source;
use crate::{limits, write_npy};

/// A format in which an [`Image`] can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageKind {
    /// 8 bits for each value if the input had 8, and otherwise 16.
    Png,
    /// As PNG, except that floating-point colour stays so and grey with alpha becomes colour with alpha.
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
                Self::from_array(npy::read(source)?)?
            } else {
                Self::decode(&source.into_bytes(limits::WHOLE_FILE_BYTES)?)?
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

    fn from_array(array: npy::Array) -> Result<Self> {
        let (height, width, channels) = match array.shape[..] {
            [height, width] => (height, width, 1),
            [height, width, channels @ 1..=4] => (height, width, channels),
            _ => refuse!(
                "the shape {:?} is neither (height, width) nor (height, width, 1 to 4 channels)",
                array.shape
            ),
        };
        check_pixels(height as u64, width as u64)?;
        let (white, bits) = match array.number_type.as_str() {
            "u1" => (255.0, 8),
            "u2" => (65535.0, 16),
            "b1" => (1.0, 8),
            "f2" | "f4" | "f8" => (1.0, 32),
            other => refuse!(
                "integers of type {other} do not say what is white; save uint8, uint16, or floats in [0, 1]"
            ),
        };
        let value = |channel: usize, pixel: usize| match array.fortran_order {
            true => array.values[(channel * width + pixel % width) * height + pixel / width],
            false => array.values[pixel * channels + channel],
        };
        let planes =
            (0..channels).map(|c| (0..height * width).map(|pixel| value(c, pixel) / white).collect());
        Ok(Self { height, width, planes: planes.collect(), bits, color_profile: None, notes: Vec::new() })
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let broken =
            |error: image::ImageError| Error::new(format!("the image is broken or not supported ({error})"));
        let Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg | ImageFormat::Tiff)) =
            image::guess_format(bytes)
        else {
            refuse!("it is not an image in PNG, JPEG, TIFF or .npy");
        };
        let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
        let mut memory = image::Limits::default();
        memory.max_alloc = Some(32 * limits::PIXELS);
        reader.limits(memory);
        let mut decoder = reader.into_decoder().map_err(broken)?;
        let (width, height) = decoder.dimensions();
        check_pixels(height.into(), width.into())?;
        let limit = (2000 * bytes.len() as u64).max(2 * limits::TRUSTED_CLAIM);
        if u64::from(width) * u64::from(height) > limit {
            refuse!(
                "{width} × {height} pixels are past the limit of {limit} for a file of {} bytes",
                bytes.len()
            );
        }
        if format == ImageFormat::Jpeg && !jpeg_is_whole(bytes) {
            refuse!("the image is broken: it is cut short");
        }
        let color_profile = decoder.icc_profile().ok().flatten();
        let orientation = decoder.orientation().map_err(broken)?;
        let mut image = DynamicImage::from_decoder(decoder).map_err(broken)?;
        image.apply_orientation(orientation);
        let notes = [
            (
                orientation != image::metadata::Orientation::NoTransforms,
                "turned it upright, as the file asks",
            ),
            (
                format == ImageFormat::Tiff && tiff_has_more_pages(bytes) == Some(true),
                "read only the first of its pages",
            ),
        ];
        let channels = usize::from(image.color().channel_count());
        let size = usize::from(image.color().bytes_per_pixel()) / channels;
        let value = |sample: &[u8]| match *sample {
            [a, b, c, d] => f64::from(f32::from_ne_bytes([a, b, c, d])),
            [a, b] => f64::from(u16::from_ne_bytes([a, b])) / 65535.0,
            _ => f64::from(sample[0]) / 255.0,
        };
        let plane = |channel| {
            image.as_bytes().chunks_exact(size).skip(channel).step_by(channels).map(value).collect()
        };
        let (height, width) = (image.height() as usize, image.width() as usize);
        Ok(Self {
            height,
            width,
            planes: (0..channels).map(plane).collect(),
            bits: 8 * size as u8,
            color_profile,
            notes: notes.into_iter().filter(|note| note.0).map(|note| note.1.into()).collect(),
        })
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
        let order: &[usize] = match (self.planes.len(), kind) {
            (2 | 4, ImageKind::Jpeg) => {
                return Err(io::Error::other("JPEG has no alpha channel; write a PNG"));
            }
            (2, ImageKind::Tiff) => &[0, 0, 0, 1],
            (count, _) => &[0, 1, 2, 3][..count],
        };
        let values =
            (0..self.height * self.width).flat_map(|at| order.iter().map(move |&c| self.planes[c][at]));
        let level = |value: f64, white: f64| (value.clamp(0.0, 1.0) * white).round();
        let (colors, bytes): (_, Vec<u8>) = match (kind, self.bits) {
            (ImageKind::Npy, _) => {
                let shape = [self.height, self.width, order.len()];
                return write_npy(out, &shape[..if order.len() == 1 { 2 } else { 3 }], values);
            }
            (ImageKind::Jpeg, _) | (_, 8) => (
                [Color::L8, Color::La8, Color::Rgb8, Color::Rgba8],
                values.map(|v| level(v, 255.0) as u8).collect(),
            ),
            (ImageKind::Tiff, 32) if order.len() >= 3 => (
                [Color::Rgb32F, Color::Rgb32F, Color::Rgb32F, Color::Rgba32F],
                values.flat_map(|v| (v as f32).to_ne_bytes()).collect(),
            ),
            _ => (
                [Color::L16, Color::La16, Color::Rgb16, Color::Rgba16],
                values.flat_map(|v| (level(v, 65535.0) as u16).to_ne_bytes()).collect(),
            ),
        };
        let color = colors[order.len() - 1];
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

fn check_pixels(height: u64, width: u64) -> Result<()> {
    if height * width > limits::PIXELS {
        refuse!("{width} × {height} pixels are past the limit of {}", limits::PIXELS);
    }
    if height * width == 0 {
        refuse!("the image has no pixels");
    }
    Ok(())
}

/// Whether the first directory of a TIFF links to another.
fn tiff_has_more_pages(bytes: &[u8]) -> Option<bool> {
    let number = |at: usize, size: usize| {
        let (field, push) =
            (bytes.get(at..at.checked_add(size)?)?, |sum: usize, &byte: &u8| sum << 8 | usize::from(byte));
        Some(if bytes[0] == b'M' { field.iter().fold(0, push) } else { field.iter().rfold(0, push) })
    };
    let directory = number(4, 4).filter(|_| number(2, 2) == Some(42))?;
    Some(number(directory + 2 + 12 * number(directory, 2)?, 4)? != 0)
}

/// Whether a JPEG reaches its end marker. The decoder fills in what a short file lacks, without a word.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    let mut at = 2;
    while let Some(offset) = bytes.get(at..).and_then(|rest| memchr::memchr(0xff, rest)) {
        at += offset + 1;
        match bytes[at..] {
            [0xd9, ..] => return true,
            // A segment is passed over whole, since it may hold a thumbnail with an end marker of its own.
            [0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                at += 1 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => {}
        }
    }
    false
}
