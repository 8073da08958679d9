//! From a PNG, a JPEG or an array to planes of values.

use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::metadata::Metadata;
use super::raster::{Image, Sample};
use crate::error::{Error, Result, refuse};
use crate::formats::npy;
use crate::{foreign, limits};

pub(super) fn from_array(array: npy::Array, is_volume: bool) -> Result<Image> {
    let shape = &array.shape;
    let (depth, height, width, channels) = match (is_volume, &shape[..]) {
        (false, &[height, width]) => (1, height, width, 1),
        (false, &[height, width, channels @ 1..=4]) => (1, height, width, channels),
        (true, &[depth, height, width]) => (depth, height, width, 1),
        (true, &[depth, height, width, channels @ 1..=4]) => (depth, height, width, channels),
        (true, _) => {
            refuse!("the shape {shape:?} is not (depth, height, width), with or without 1 to 4 channels")
        }
        (false, _) => refuse!(
            "the shape {shape:?} is neither (height, width) nor (height, width, 1 to 4 channels); for a volume, pass \
             --volume"
        ),
    };
    check_pixels((depth as u64).saturating_mul(height as u64), width as u64)?;
    let (sample, white) = match array.number_type.as_str() {
        "b1" => (Sample::U8, 1.0),
        "u1" => (Sample::U8, Sample::U8.white()),
        "u2" => (Sample::U16, Sample::U16.white()),
        "i2" => (Sample::I16, Sample::I16.white()),
        "f2" | "f4" | "f8" => (Sample::F32, 1.0),
        other => refuse!(
            "integers of type {other} do not say what is white; save uint8, uint16, int16, or floats in [0, 1]"
        ),
    };
    let value = |channel: usize, pixel: usize| match array.fortran_order {
        true => {
            let (row, column) = (pixel / width, pixel % width);
            array.values[((channel * width + column) * height + row % height) * depth + row / height]
        }
        false => array.values[pixel * channels + channel],
    };
    let planes = (0..channels).map(|c| (0..depth * height * width).map(|at| value(c, at) / white).collect());
    Ok(Image { depth: is_volume.then_some(depth), ..Image::new(height, width, planes.collect(), sample) })
}

pub(super) fn from_bytes(bytes: &[u8]) -> Result<Image> {
    match image::guess_format(bytes) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => decode(bytes, format),
        _ => {
            let name = foreign::identify(bytes).map_or(String::new(), |(name, _)| format!("{name}, "));
            refuse!("it is {name}not an image in PNG, JPEG, TIFF or .npy")
        }
    }
}

pub(super) fn decode(bytes: &[u8], format: ImageFormat) -> Result<Image> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut memory = image::Limits::default();
    memory.max_alloc = Some(32 * limits::PIXELS);
    reader.limits(memory);
    let mut decoder = reader.into_decoder().map_err(broken)?;
    let (width, height) = decoder.dimensions();
    check_claim(height.into(), width.into(), bytes)?;
    if format == ImageFormat::Jpeg && !jpeg_is_whole(bytes) {
        refuse!("the image is broken: it is cut short");
    }
    let (profile, orientation) =
        (decoder.icc_profile().ok().flatten(), decoder.orientation().map_err(broken)?);
    let pixels = DynamicImage::from_decoder(decoder).map_err(broken)?;
    let channels = usize::from(pixels.color().channel_count());
    let sample =
        if usize::from(pixels.color().bytes_per_pixel()) == channels { Sample::U8 } else { Sample::U16 };
    let planes = (0..channels).map(|channel| sample.values(pixels.as_bytes(), channel, channels).collect());
    let mut image = Image::new(height as usize, width as usize, planes.collect(), sample);
    let metadata =
        if format == ImageFormat::Png { Metadata::of_png(bytes) } else { Metadata::of_jpeg(bytes) };
    image.notes.extend(metadata.is_animated.then(|| "read only the first frame of the animation".into()));
    image.metadata = Metadata { profile, ..metadata };
    image.turn_upright(orientation.to_exif().into());
    Ok(image)
}

pub(super) fn broken(error: impl std::fmt::Display) -> Error {
    Error::new(format!("the image is broken or not supported ({error})"))
}

/// Refuses a size that the file is too small to bear out.
pub(super) fn check_claim(height: u64, width: u64, bytes: &[u8]) -> Result<()> {
    check_pixels(height, width)?;
    let limit = (2000 * bytes.len() as u64).max(2 * limits::TRUSTED_CLAIM);
    if width * height > limit {
        refuse!(
            "{width} × {height} pixels are past the limit of {limit} for a file of {} bytes",
            bytes.len()
        );
    }
    Ok(())
}

fn check_pixels(height: u64, width: u64) -> Result<()> {
    if height.saturating_mul(width) > limits::PIXELS {
        refuse!("{width} × {height} pixels are past the limit of {}", limits::PIXELS);
    }
    if height * width == 0 {
        refuse!("the image has no pixels");
    }
    Ok(())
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
