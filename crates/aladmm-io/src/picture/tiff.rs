//! TIFF and BigTIFF, with any number of bands and pages.

use std::io::Cursor;

use image::ImageFormat;
use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::encoder::{Rational, TiffEncoder};
use tiff::tags::{Tag, Type};
use tiff::{ColorType, Directory, TiffResult};

use super::decode::{broken, check_claim, decode};
use super::metadata::{CENTIMETRES_PER_INCH, Metadata};
use super::raster::{Image, Sample};
use crate::error::{Result, refuse};
use crate::limits;

pub(super) const MAGIC: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

// Values of the tags PhotometricInterpretation, PlanarConfiguration, ExtraSamples and ResolutionUnit.
const GREY: u16 = 1;
const RGB: u16 = 2;
const PLANAR: u16 = 2;
const UNSPECIFIED: u16 = 0;
const PREMULTIPLIED: u16 = 1;
const ALPHA: u16 = 2;
const INCH: u16 = 2;
const CENTIMETRE: u16 = 3;

type File = Decoder<Cursor<Vec<u8>>>;

pub(super) fn read(bytes: Vec<u8>, is_volume: bool) -> Result<Image> {
    let mut memory = Limits::default();
    memory.decoding_buffer_size = (32 * limits::PIXELS).try_into().unwrap_or(usize::MAX);
    let mut file = Decoder::new(Cursor::new(bytes)).map_err(broken)?.with_limits(memory);
    let description = file.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    // ImageJ counts the pages and the channels here. Where they are as many, the stack has only one axis.
    let stated = |key: &str| description.lines().find_map(|line| line.strip_prefix(key));
    if is_volume && stated("channels=").is_some_and(|count| count != "1" && Some(count) != stated("images="))
    {
        refuse!("its pages alternate between channels; save each channel as a stack of its own");
    }
    let (metadata, orientation) = (metadata(&mut file), number(&mut file, Tag::Orientation));
    let mut image = match file.colortype().map_err(broken)? {
        // The crate `image` converts these, and turns them upright.
        ColorType::CMYK(_) | ColorType::Gray(1) if !is_volume && !has_tiled_planes(&mut file) => {
            let mut image = decode(file.inner().get_ref(), ImageFormat::Tiff)?;
            image.metadata = metadata;
            image
        }
        _ => {
            let mut image = Image { metadata, ..page(&mut file, 0)? };
            if is_volume {
                add_pages(&mut file, &mut image)?;
            }
            image.turn_upright(orientation.unwrap_or(1));
            image
        }
    };
    if file.more_images() {
        image.notes.push("read only the first of its pages; --volume takes them all as one volume".into());
    }
    Ok(image)
}

fn number(file: &mut File, tag: Tag) -> Option<u16> {
    file.find_tag_unsigned(tag).ok().flatten()
}

fn metadata(file: &mut File) -> Metadata {
    let mut metadata = Metadata { profile: file.get_tag_u8_vec(Tag::IccProfile).ok(), ..Metadata::default() };
    metadata.is_premultiplied =
        file.get_tag_u16_vec(Tag::ExtraSamples).is_ok_and(|extras| extras.contains(&PREMULTIPLIED));
    let dots = [Tag::XResolution, Tag::YResolution].map(|tag| match file.get_tag_u32_vec(tag).as_deref() {
        Ok(&[numerator, denominator]) => f64::from(numerator) / f64::from(denominator),
        _ => f64::NAN,
    });
    match number(file, Tag::ResolutionUnit).unwrap_or(INCH) {
        INCH => metadata.set_resolution(dots, 1.0),
        CENTIMETRE => metadata.set_resolution(dots, CENTIMETRES_PER_INCH),
        _ => {}
    }
    metadata
}

fn add_pages(file: &mut File, volume: &mut Image) -> Result<()> {
    if !file.more_images() {
        refuse!("it has one page, and a volume needs one for each slice; save the stack as BigTIFF or .npy");
    }
    let mut depth = 1;
    while file.more_images() {
        file.next_image().map_err(broken)?;
        let slice = page(file, depth)?;
        depth += 1;
        let kind = |image: &Image| (image.height, image.width, image.planes.len(), image.sample);
        if kind(&slice) != kind(volume) {
            refuse!("page {depth} differs from the first in its size, its bands or its type of number");
        }
        volume.planes.iter_mut().zip(slice.planes).for_each(|(plane, more)| plane.extend(more));
    }
    volume.depth = Some(depth);
    Ok(())
}

/// The page at which `file` stands, which has this `index`.
fn page(file: &mut File, index: usize) -> Result<Image> {
    let (width, height) = file.dimensions().map_err(broken)?;
    let bands = usize::from(number(file, Tag::SamplesPerPixel).unwrap_or(1));
    // Beyond four, a band counts as one more page.
    let rows = u64::from(height).saturating_mul((index as u64 + 1) * bands.div_ceil(4) as u64);
    check_claim(rows, width.into(), file.inner().get_ref())?;
    let kind = file.colortype().map_err(broken)?;
    let colors = match kind {
        ColorType::Gray(8..) | ColorType::Multiband { bit_depth: 8.., .. } => 1,
        ColorType::RGB(8..) | ColorType::RGBA(8..) => 3,
        other => return Err(broken(format!("its pixels are {other:?}"))),
    };
    if usize::from(kind.num_samples()) < bands {
        relabel_as_grey(file).ok_or_else(|| broken("its directory is cut short"))?;
        file.seek_to_image(index).map_err(broken)?;
    }
    let shape = (height as usize, width as usize);
    let (mut planes, sample) = planes(file, shape, bands)?;
    if usize::from(kind.bit_depth()) != 8 * sample.bytes() {
        return Err(broken(format!("its pixels are {kind:?}")));
    }
    // Without the tag, one more band is alpha by custom.
    let extras = file
        .get_tag_u16_vec(Tag::ExtraSamples)
        .unwrap_or_else(|_| vec![ALPHA; usize::from(bands == colors + 1)]);
    let alpha = extras.iter().position(|&extra| extra != UNSPECIFIED).map(|at| bands - extras.len() + at);
    if let Some(alpha) = alpha {
        planes[alpha..].rotate_left(1);
    }
    let has_alpha = alpha.is_some() && bands > colors;
    let mut image = Image { colors, has_alpha, ..Image::new(shape.0, shape.1, planes, sample) };
    if image.channels().len() > colors {
        image.notes.push(format!(
            "it has {} bands that are not alpha, and each is a channel",
            image.channels().len()
        ));
    }
    Ok(image)
}

fn sample_of(buffer: &DecodingResult) -> Result<Sample> {
    Ok(match buffer {
        DecodingResult::U8(_) => Sample::U8,
        DecodingResult::U16(_) => Sample::U16,
        DecodingResult::I16(_) => Sample::I16,
        DecodingResult::F32(_) => Sample::F32,
        DecodingResult::F64(_) => Sample::F64,
        _ => refuse!("save it as float32 in [0, 1], or as integers of 8 or 16 bits, which say what is white"),
    })
}

fn has_tiled_planes(file: &mut File) -> bool {
    file.get_chunk_type() == ChunkType::Tile && number(file, Tag::PlanarConfiguration) == Some(PLANAR)
}

/// Strip by strip or tile by tile. Read as a whole, tiled planes make the decoder panic.
fn planes(file: &mut File, (height, width): (usize, usize), bands: usize) -> Result<(Vec<Vec<f64>>, Sample)> {
    let (mut planes, mut sample) = (vec![vec![0.0; height * width]; bands], Sample::U8);
    let [cols, rows] = <[u32; 2]>::from(file.chunk_dimensions()).map(|length| length.max(1) as usize);
    let interleaved = if number(file, Tag::PlanarConfiguration) == Some(PLANAR) { 1 } else { bands };
    let corners =
        (0..height).step_by(rows).flat_map(|top| (0..width).step_by(cols).map(move |left| (top, left)));
    let mut index = 0;
    for planes in planes.chunks_mut(interleaved) {
        for (top, left) in corners.clone() {
            let mut chunk = file.read_chunk(index).map_err(broken)?;
            (sample, index) = (sample_of(&chunk)?, index + 1);
            let (buffer, rows, cols) = (chunk.as_buffer(0), rows.min(height - top), cols.min(width - left));
            if buffer.byte_len() < rows * cols * interleaved * sample.bytes() {
                return Err(broken("its values do not fill whole bytes"));
            }
            for (band, plane) in planes.iter_mut().enumerate() {
                let places = plane.chunks_mut(width).skip(top).flat_map(|row| &mut row[left..][..cols]);
                let values = sample.values(buffer.as_bytes(), band, interleaved).take(rows * cols);
                places.zip(values).for_each(|(place, value)| *place = value);
            }
        }
    }
    Ok((planes, sample))
}

/// The decoder drops the further bands of an RGB page, and keeps all those of a grey one. So this changes the
/// page's PhotometricInterpretation, in our copy of the file.
fn relabel_as_grey(file: &mut File) -> Option<()> {
    let start = usize::try_from(file.ifd_pointer()?.0).ok()?;
    let bytes = file.inner().get_mut();
    let in_order = if bytes[0] == b'I' { u16::to_le_bytes } else { u16::to_be_bytes };
    // The sizes of a directory's count and of an entry, and the place of the value in that.
    let (count, size, value) = if bytes[2..4].contains(&b'+') { (8, 20, 12) } else { (2, 12, 8) };
    let tag = in_order(Tag::PhotometricInterpretation.to_u16());
    let entry =
        bytes.get_mut(start.checked_add(count)?..)?.chunks_exact_mut(size).find(|entry| entry[..2] == tag)?;
    entry[2..4].copy_from_slice(&in_order(Type::SHORT.to_u16()));
    entry[value..value + 2].copy_from_slice(&in_order(GREY));
    Some(())
}

pub(super) fn write(image: &Image) -> TiffResult<Vec<u8>> {
    let Image { height, width, colors, sample, .. } = *image;
    let bands: Vec<usize> = (0..image.planes.len()).collect();
    let mut extras = vec![UNSPECIFIED; image.channels().len() - colors];
    extras.extend(image.has_alpha.then_some(if image.metadata.is_premultiplied {
        PREMULTIPLIED
    } else {
        ALPHA
    }));
    let format: u16 = match sample {
        Sample::U8 | Sample::U16 => 1,
        Sample::I16 => 2,
        Sample::F32 | Sample::F64 => 3,
    };
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file)?;
    for start in (0..image.planes[0].len()).step_by(height * width) {
        let (mut page, strip) = (
            encoder.image_directory()?,
            sample.store(image.interleaved(&bands, start..start + height * width)),
        );
        let offset = page.write_data(&strip[..])?;
        let sizes = [(Tag::ImageWidth, width), (Tag::ImageLength, height), (Tag::RowsPerStrip, height)];
        for (tag, size) in sizes.into_iter().chain([(Tag::StripByteCounts, strip.len())]) {
            page.write_tag(tag, u32::try_from(size)?)?;
        }
        page.write_tag(Tag::StripOffsets, u32::try_from(offset)?)?;
        page.write_tag(Tag::Compression, 1_u16)?;
        page.write_tag(Tag::PhotometricInterpretation, if colors == 1 { GREY } else { RGB })?;
        page.write_tag(Tag::SamplesPerPixel, u16::try_from(bands.len())?)?;
        page.write_tag(Tag::BitsPerSample, &vec![8 * sample.bytes() as u16; bands.len()][..])?;
        page.write_tag(Tag::SampleFormat, &vec![format; bands.len()][..])?;
        if !extras.is_empty() {
            page.write_tag(Tag::ExtraSamples, &extras[..])?;
        }
        let (dots, unit) = image.metadata.dots_per_inch.map_or(([1.0; 2], 1), |dots| (dots, INCH));
        page.write_tag(Tag::ResolutionUnit, unit)?;
        for (tag, dots) in [Tag::XResolution, Tag::YResolution].into_iter().zip(dots) {
            // As many decimals as 32 bits hold.
            let scale = 10_f64.powf((4e9 / dots).log10().floor().clamp(0.0, 9.0));
            let scale = if dots.fract() == 0.0 { 1.0 } else { scale };
            page.write_tag(tag, Rational { n: (scale * dots).round() as u32, d: scale as u32 })?;
        }
        if let Some(profile) = image.profile() {
            let entry = page.write_entry_bytes(Type::UNDEFINED, profile)?;
            page.extend_from(&Directory::from_iter([(Tag::IccProfile, entry)]));
        }
        page.finish()?;
    }
    Ok(file.into_inner())
}
