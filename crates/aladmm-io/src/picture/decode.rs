//! From the bytes of a file to planes of values.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::{Image, tiff};
use crate::error::{Error, Result, refuse};
use crate::formats::npy;
use crate::limits;

pub(super) fn from_array(array: npy::Array) -> Result<Image> {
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
    let planes = (0..channels).map(|c| (0..height * width).map(|pixel| value(c, pixel) / white).collect());
    Ok(Image::new(height, width, planes.collect(), bits))
}

pub(super) fn from_bytes(bytes: &[u8]) -> Result<Image> {
    let mut image = match image::guess_format(bytes) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => return decode(bytes, format),
        Ok(ImageFormat::Tiff) => {
            tiff::read_grey(bytes)?.map_or_else(|| decode(bytes, ImageFormat::Tiff), Ok)?
        }
        _ => refuse!("it is not an image in PNG, JPEG, TIFF or .npy"),
    };
    image.notes.extend(tiff::has_more_pages(bytes).then(|| "read only the first of its pages".into()));
    Ok(image)
}

fn decode(bytes: &[u8], format: ImageFormat) -> Result<Image> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut memory = image::Limits::default();
    memory.max_alloc = Some(32 * limits::PIXELS);
    reader.limits(memory);
    let mut decoder = reader.into_decoder().map_err(broken)?;
    let (width, height) = decoder.dimensions();
    check_claim(height, width, bytes)?;
    if format == ImageFormat::Jpeg && !jpeg_is_whole(bytes) {
        refuse!("the image is broken: it is cut short");
    }
    let color_profile = decoder.icc_profile().ok().flatten();
    let orientation = decoder.orientation().map_err(broken)?;
    let mut image = DynamicImage::from_decoder(decoder).map_err(broken)?;
    image.apply_orientation(orientation);
    let channels = usize::from(image.color().channel_count());
    let size = usize::from(image.color().bytes_per_pixel()) / channels;
    let value = |sample: &[u8]| match *sample {
        [a, b, c, d] => f64::from(f32::from_ne_bytes([a, b, c, d])),
        [a, b] => f64::from(u16::from_ne_bytes([a, b])) / 65535.0,
        _ => f64::from(sample[0]) / 255.0,
    };
    let plane =
        |channel| image.as_bytes().chunks_exact(size).skip(channel).step_by(channels).map(value).collect();
    let (height, width) = (image.height() as usize, image.width() as usize);
    let turned =
        (orientation != Orientation::NoTransforms).then(|| "turned it upright, as the file asks".into());
    let planes = (0..channels).map(plane).collect();
    Ok(Image {
        color_profile,
        notes: turned.into_iter().collect(),
        ..Image::new(height, width, planes, 8 * size as u8)
    })
}

pub(super) fn broken(error: impl std::fmt::Display) -> Error {
    Error::new(format!("the image is broken or not supported ({error})"))
}

/// Refuses a size that the file is too small to bear out.
pub(super) fn check_claim(height: u32, width: u32, bytes: &[u8]) -> Result<()> {
    check_pixels(height.into(), width.into())?;
    let limit = (2000 * bytes.len() as u64).max(2 * limits::TRUSTED_CLAIM);
    if u64::from(width) * u64::from(height) > limit {
        refuse!(
            "{width} × {height} pixels are past the limit of {limit} for a file of {} bytes",
            bytes.len()
        );
    }
    Ok(())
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
