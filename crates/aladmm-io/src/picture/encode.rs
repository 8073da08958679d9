//! From planes of values to the bytes of a file.

use std::io::{self, Write};
use std::path::Path;

use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::codecs::png::PngEncoder;
use image::{ExtendedColorType as Color, ImageEncoder};

use super::raster::{Image, Sample};
use super::tiff;
use crate::formats::npy::write_npy;

const JPEG_QUALITY: u8 = 95;

/// A format in which an [`Image`] can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageKind {
    /// 8 bits for each value if the input had 8, and otherwise 16.
    Png,
    /// The type of number that was read, with every band and slice. Floats from an array become float32.
    Tiff,
    /// 8 bits, lossy, and without alpha.
    Jpeg,
    /// float64 of shape (height, width), after any depth and before any channels, and not clipped to [0, 1].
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

impl Image {
    /// What a picture of this `kind` would not keep, a sentence for each.
    pub fn lost_in(&self, kind: ImageKind) -> Vec<String> {
        let is_plain = matches!(kind, ImageKind::Png | ImageKind::Jpeg);
        let has_negatives =
            || self.sample == Sample::I16 && self.channels().flatten().any(|value| *value < 0.0);
        let losses = [
            (is_plain && self.channels().len() > self.colors, "only .tif and .npy keep the further bands"),
            (is_plain && self.metadata.is_premultiplied, "only .tif says that the alpha is premultiplied"),
            (is_plain && has_negatives(), "only .tif and .npy keep the negative values"),
            (
                matches!(kind, ImageKind::Tiff | ImageKind::Jpeg) && !self.metadata.color_chunks.is_empty(),
                "only .png keeps the gamma and the colour space that the PNG states",
            ),
        ];
        losses.into_iter().filter(|(is_lost, _)| *is_lost).map(|(_, note)| note.into()).collect()
    }

    /// Writes the image with the depth, the colour profile and the resolution that it was read with, as far as the
    /// format has them. See [`Image::lost_in`].
    pub fn write(&self, out: &mut dyn Write, kind: ImageKind) -> io::Result<()> {
        match kind {
            ImageKind::Npy => {
                let bands: Vec<usize> = (0..self.planes.len()).collect();
                let shape =
                    [self.depth, Some(self.height), Some(self.width), Some(bands.len()).filter(|&n| n > 1)];
                let shape: Vec<usize> = shape.into_iter().flatten().collect();
                write_npy(out, &shape, self.interleaved(&bands, 0..self.planes[0].len()))
            }
            ImageKind::Tiff => out.write_all(&tiff::write(self).map_err(io::Error::other)?),
            _ if self.depth.is_some() => Err(io::Error::other("only a TIFF or .npy can hold a volume")),
            ImageKind::Jpeg if self.has_alpha => {
                Err(io::Error::other("JPEG has no alpha channel; write a PNG"))
            }
            ImageKind::Jpeg => {
                let mut encoder = JpegEncoder::new_with_quality(out, JPEG_QUALITY);
                if let Some(dots) = self.metadata.dots_per_inch {
                    let density = dots.map(|dots| (dots.round() as u16).max(1)).into();
                    encoder.set_pixel_density(PixelDensity { density, unit: PixelDensityUnit::Inches });
                }
                self.encode(encoder, Sample::U8)
            }
            ImageKind::Png => {
                let mut file = Vec::new();
                let sample = if self.sample == Sample::U8 { Sample::U8 } else { Sample::U16 };
                self.encode(PngEncoder::new(&mut file), sample)?;
                self.metadata.add_to_png(&mut file);
                out.write_all(&file)
            }
        }
    }

    fn encode(&self, mut encoder: impl ImageEncoder, sample: Sample) -> io::Result<()> {
        let bands: Vec<usize> =
            (0..self.colors).chain(self.has_alpha.then_some(self.planes.len() - 1)).collect();
        let colors = match sample {
            Sample::U8 => [Color::L8, Color::La8, Color::Rgb8, Color::Rgba8],
            _ => [Color::L16, Color::La16, Color::Rgb16, Color::Rgba16],
        };
        if let Some(profile) = self.profile() {
            encoder.set_icc_profile(profile.to_vec()).map_err(io::Error::other)?;
        }
        let bytes = sample.store(self.interleaved(&bands, 0..self.height * self.width));
        let (width, height) = (self.width as u32, self.height as u32);
        encoder.write_image(&bytes, width, height, colors[bands.len() - 1]).map_err(io::Error::other)
    }
}
