//! The TIFF images that the crate `image` lacks: grey with alpha, and grey in floating point.

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::encoder::colortype::{self, Gray8, Gray16, Gray32Float};
use tiff::encoder::{TiffEncoder, TiffValue};
use tiff::tags::{ExtraSamples, Tag};
use tiff::{ColorType, TiffResult};

use super::decode::{broken, check_claim};
use super::{Image, level};
use crate::error::{Result, refuse};
use crate::limits;

pub(super) fn has_more_pages(bytes: &[u8]) -> bool {
    Decoder::new(Cursor::new(bytes)).is_ok_and(|decoder| decoder.more_images())
}

/// The image, if it is of such a kind.
pub(super) fn read_grey(bytes: &[u8]) -> Result<Option<Image>> {
    let mut memory = Limits::default();
    memory.decoding_buffer_size = 16 * limits::PIXELS as usize;
    let Ok(mut decoder) = Decoder::new(Cursor::new(bytes)).map(|decoder| decoder.with_limits(memory)) else {
        return Ok(None);
    };
    let channels = match decoder.colortype() {
        Ok(ColorType::Gray(32 | 64)) => 1,
        Ok(ColorType::Multiband { bit_depth: 8.., num_samples: 2 }) => 2,
        _ => return Ok(None),
    };
    let (width, height) = decoder.dimensions().map_err(broken)?;
    check_claim(height, width, bytes)?;
    for tag in [Tag::PlanarConfiguration, Tag::Orientation] {
        if decoder.find_tag_unsigned::<u16>(tag).map_err(broken)?.is_some_and(|value| value != 1) {
            refuse!(
                "a grey TIFF that is turned or stored in planes is not supported; save it as PNG or .npy"
            );
        }
    }
    fn planes<T: Copy + Into<f64>>(values: &[T], channels: usize, white: f64) -> Vec<Vec<f64>> {
        let plane = |channel: usize| {
            values.chunks_exact(channels).map(|pixel| pixel[channel].into() / white).collect()
        };
        (0..channels).map(plane).collect()
    }
    let (planes, bits) = match decoder.read_image().map_err(broken)? {
        DecodingResult::U8(values) => (planes(&values, channels, 255.0), 8),
        DecodingResult::U16(values) => (planes(&values, channels, 65535.0), 16),
        DecodingResult::F32(values) => (planes(&values, channels, 1.0), 32),
        DecodingResult::F64(values) => (planes(&values, channels, 1.0), 32),
        _ => refuse!(
            "its integers do not say what is white; save it with 8 or 16 bits, or as floats in [0, 1]"
        ),
    };
    Ok(Some(Image::new(height as usize, width as usize, planes, bits)))
}

pub(super) fn write_grey(image: &Image, values: impl Iterator<Item = f64>) -> TiffResult<Vec<u8>> {
    match image.bits {
        8 => encode::<Gray8>(image, values.map(|value| level(value, 255.0) as u8)),
        16 => encode::<Gray16>(image, values.map(|value| level(value, 65535.0) as u16)),
        _ => encode::<Gray32Float>(image, values.map(|value| value as f32)),
    }
}

fn encode<C: colortype::ColorType>(
    image: &Image,
    values: impl Iterator<Item = C::Inner>,
) -> TiffResult<Vec<u8>>
where
    [C::Inner]: TiffValue,
{
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file)?;
    let mut page = encoder.new_image::<C>(image.width as u32, image.height as u32)?;
    if image.has_alpha() {
        page.extra_samples(&[ExtraSamples::UnassociatedAlpha])?;
    }
    page.write_data(&values.collect::<Vec<_>>())?;
    Ok(file.into_inner())
}
