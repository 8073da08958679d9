use std::io::Cursor;

use aladmm_io::{Error, Image, ImageKind};
use image::{ColorType, DynamicImage, ImageBuffer, ImageDecoder, ImageEncoder, ImageFormat, Rgba};
use tiff::encoder::{TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard, TiffValue, colortype};
use tiff::tags::Tag;

use crate::{assert_refused, npy, through_file};

pub(crate) fn read(bytes: &[u8]) -> Result<Image, Error> {
    through_file(bytes, |path| Image::read(path))
}

pub(crate) fn written(image: &Image, kind: ImageKind) -> Vec<u8> {
    let mut bytes = Vec::new();
    image.write(&mut bytes, kind).unwrap();
    bytes
}

fn ramp(color: ColorType) -> DynamicImage {
    let pixel = |x: u32, y: u32| {
        Rgba([3001 * x, 4001 * y, 1999 * (x + y), 65535 - 777 * x].map(|value| value as u16))
    };
    let image = DynamicImage::from(ImageBuffer::from_fn(16, 9, pixel));
    match color {
        ColorType::L8 => image.to_luma8().into(),
        ColorType::La8 => image.to_luma_alpha8().into(),
        ColorType::Rgb8 => image.to_rgb8().into(),
        ColorType::Rgba8 => image.to_rgba8().into(),
        ColorType::L16 => image.to_luma16().into(),
        ColorType::La16 => image.to_luma_alpha16().into(),
        ColorType::Rgb16 => image.to_rgb16().into(),
        _ => image,
    }
}

pub(crate) fn encoded(color: ColorType, format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    ramp(color).write_to(&mut file, format).unwrap();
    file.into_inner()
}

#[test]
fn depth_and_alpha_survive() {
    use ColorType::*;
    for color in [L8, La8, Rgb8, Rgba8, L16, La16, Rgb16, Rgba16] {
        let image = read(&encoded(color, ImageFormat::Png)).unwrap();
        assert_eq!((image.height(), image.width(), image.has_alpha()), (9, 16, color.has_alpha()));
        assert_eq!(image.channels().len(), if color.has_color() { 3 } else { 1 });
        assert_eq!(image::load_from_memory(&written(&image, ImageKind::Png)).unwrap(), ramp(color));
        let tiff = read(&written(&image, ImageKind::Tiff)).unwrap();
        assert_eq!((tiff.bits(), tiff.has_alpha()), (image.bits(), image.has_alpha()));
        assert_eq!(tiff, image);
        assert!(read(&written(&image, ImageKind::Npy)).unwrap().channels().eq(image.channels()));
    }
}

#[test]
fn values_lie_between_black_and_white() {
    let image = read(&encoded(ColorType::Rgb16, ImageFormat::Tiff)).unwrap();
    assert_eq!(image.channels().nth(1).unwrap()[2 * 16], 8002.0 / 65535.0);
    let jpeg = read(&written(&image, ImageKind::Jpeg)).unwrap();
    assert!(jpeg.channels().flatten().zip(image.channels().flatten()).all(|(a, b)| (a - b).abs() < 0.05));
    let fortran = read(&npy("|u1", true, "(2, 3)", &[0, 51, 102, 153, 204, 255])).unwrap();
    assert_eq!(fortran.channels().next().unwrap(), [0.0, 0.4, 0.8, 0.2, 0.6, 1.0]);
}

#[test]
fn floats_stay_floats_in_a_tiff() {
    for (shape, count) in [("(2, 3)", 6), ("(2, 3, 2)", 12), ("(2, 3, 3)", 18)] {
        let values: Vec<u8> =
            (0..count).flat_map(|index| (index as f32 * 100.1 - 5.0).to_le_bytes()).collect();
        let image = read(&npy("<f4", false, shape, &values)).unwrap();
        assert_eq!(read(&written(&image, ImageKind::Tiff)).unwrap(), image);
    }
}

#[test]
fn a_second_page_gets_a_note() {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    for value in [51, 255] {
        encoder.write_image::<colortype::Gray8>(1, 1, &[value]).unwrap();
    }
    let image = read(file.get_ref()).unwrap();
    assert_eq!(image.channels().next().unwrap(), [0.2]);
    assert!(image.notes()[0].contains("first of its pages"));
}

fn volume(bytes: &[u8]) -> Result<Image, Error> {
    through_file(bytes, |path| Image::read_volume(path))
}

/// A TIFF of one page with these further tags.
fn one_page<C: colortype::ColorType, K: TiffKind>(
    shape: (u32, u32),
    values: &[C::Inner],
    tags: &[(Tag, u16)],
) -> Vec<u8>
where
    [C::Inner]: TiffValue,
{
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::<_, K>::new_generic(&mut file).unwrap();
    let mut page = encoder.new_image::<C>(shape.1, shape.0).unwrap();
    tags.iter().for_each(|&(tag, value)| page.encoder().write_tag(tag, value).unwrap());
    page.write_data(values).unwrap();
    file.into_inner()
}

#[test]
fn further_bands_signed_integers_doubles_and_bigtiff_survive() {
    let bands = [(Tag::ExtraSamples, 0)];
    for (file, wanted) in [
        (
            one_page::<colortype::RGBA8, TiffKindStandard>((1, 1), &[0, 51, 102, 255], &bands),
            &[0.0, 0.2, 0.4, 1.0][..],
        ),
        (
            one_page::<colortype::RGBA8, TiffKindBig>((1, 1), &[0, 51, 102, 255], &bands),
            &[0.0, 0.2, 0.4, 1.0],
        ),
        (one_page::<colortype::GrayI16, TiffKindStandard>((1, 2), &[-32767, 7], &[]), &[-1.0, 7.0 / 32767.0]),
        (
            one_page::<colortype::RGB64Float, TiffKindBig>((1, 1), &[0.1, -0.2, 1e-300], &[]),
            &[0.1, -0.2, 1e-300],
        ),
    ] {
        let image = read(&file).unwrap();
        assert_eq!(image.channels().flatten().copied().collect::<Vec<_>>(), wanted);
        assert_eq!(read(&written(&image, ImageKind::Tiff)).unwrap(), image);
        assert!(image.lost_in(ImageKind::Tiff).is_empty() && !image.has_alpha());
        assert_eq!(image.lost_in(ImageKind::Png).len(), usize::from(wanted.len() != 3));
        assert_eq!(
            read(&written(&image, ImageKind::Png)).unwrap().channels().len(),
            image.channels().len().min(3)
        );
    }
}

#[test]
fn premultiplied_alpha_stays_so_in_a_tiff() {
    let file =
        one_page::<colortype::RGBA8, TiffKindStandard>((1, 1), &[0, 51, 102, 153], &[(Tag::ExtraSamples, 1)]);
    let image = read(&written(&read(&file).unwrap(), ImageKind::Tiff)).unwrap();
    assert!(image.has_alpha() && image.lost_in(ImageKind::Png)[0].contains("premultiplied"));
}

#[test]
fn planes_may_be_stored_in_padded_tiles() {
    let (mut file, pixel) =
        (Cursor::new(Vec::new()), |band: usize, i: usize, j: usize| (80 * band + 20 * i + j) as u8);
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    let mut page = encoder.image_directory().unwrap();
    let tile = |k: usize| std::array::from_fn::<_, 256, _>(|at| pixel(k / 2, at / 16, k % 2 * 16 + at % 16));
    let offsets: Vec<u32> = (0..6).map(|k| page.write_data(&tile(k)[..]).unwrap() as u32).collect();
    page.write_tag(Tag::TileOffsets, &offsets[..]).unwrap();
    page.write_tag(Tag::TileByteCounts, &[256_u32; 6][..]).unwrap();
    page.write_tag(Tag::BitsPerSample, &[8_u16; 3][..]).unwrap();
    let sizes =
        [(Tag::ImageLength, 3_u16), (Tag::ImageWidth, 20), (Tag::TileLength, 16), (Tag::TileWidth, 16)];
    let kinds =
        [(Tag::SamplesPerPixel, 3), (Tag::PhotometricInterpretation, 2), (Tag::PlanarConfiguration, 2)];
    sizes.into_iter().chain(kinds).for_each(|(tag, value)| page.write_tag(tag, value).unwrap());
    page.finish().unwrap();
    let wanted = (0..180).map(|at| f64::from(pixel(at / 60, at / 20 % 3, at % 20)) / 255.0);
    assert!(read(file.get_ref()).unwrap().channels().flatten().copied().eq(wanted));
}

#[test]
fn every_orientation_is_turned_upright() {
    let stored = image::GrayImage::from_raw(3, 2, vec![0, 51, 102, 153, 204, 255]).unwrap();
    for number in 1..=8 {
        let file = one_page::<colortype::Gray8, TiffKindStandard>(
            (2, 3),
            &stored,
            &[(Tag::Orientation, number.into())],
        );
        let mut upright = DynamicImage::from(stored.clone());
        upright.apply_orientation(image::metadata::Orientation::from_exif(number).unwrap());
        let png = written(&read(&file).unwrap(), ImageKind::Png);
        assert_eq!(image::load_from_memory(&png).unwrap(), upright, "{number}");
    }
}

#[test]
fn gamma_profile_and_resolution_survive() {
    let chunk = |name: &[u8], data: &[u8]| {
        let (body, mut sum) = ([name, data].concat(), flate2::Crc::new());
        sum.update(&body);
        [&(data.len() as u32).to_be_bytes()[..], &body, &sum.sum().to_be_bytes()].concat()
    };
    // 100 and 300 dots per inch.
    let resolution = chunk(b"pHYs", &[&3937_u32.to_be_bytes()[..], &11811_u32.to_be_bytes(), &[1]].concat());
    let (gamma, profile) =
        (chunk(b"gAMA", &55556_u32.to_be_bytes()), [&[7; 16][..], b"RGB ", &[9; 200]].concat());
    let mut file = Vec::new();
    let mut encoder = image::codecs::png::PngEncoder::new(&mut file);
    encoder.set_icc_profile(profile.clone()).unwrap();
    ramp(ColorType::Rgb8).write_with_encoder(encoder).unwrap();
    file.splice(33..33, [&gamma[..], &resolution].concat());
    let image = read(&file).unwrap();
    for kind in [ImageKind::Png, ImageKind::Tiff, ImageKind::Jpeg] {
        let png = written(&read(&written(&image, kind)).unwrap(), ImageKind::Png);
        let holds = |chunk: &[u8]| png.windows(chunk.len()).any(|window| window == chunk);
        let mut decoder = image::codecs::png::PngDecoder::new(Cursor::new(&png)).unwrap();
        assert!(holds(&resolution) && decoder.icc_profile().unwrap() == Some(profile.clone()), "{kind:?}");
        assert_eq!(
            (holds(&gamma), image.lost_in(kind).is_empty()),
            (kind == ImageKind::Png, kind == ImageKind::Png)
        );
    }
}

#[test]
fn a_volume_is_an_array_or_the_pages_of_a_tiff() {
    let by_rows: Vec<u8> = (0..24).collect();
    let by_columns: Vec<u8> = (0..24).map(|at| at % 2 * 12 + at / 2 % 3 * 4 + at / 6).collect();
    let stack = volume(&npy("|u1", false, "(2, 3, 4)", &by_rows)).unwrap();
    assert_eq!((stack.depth(), stack.height(), stack.width(), stack.channels().len()), (Some(2), 3, 4, 1));
    assert_eq!(volume(&npy("|u1", true, "(2, 3, 4)", &by_columns)).unwrap(), stack);
    assert_eq!(volume(&written(&stack, ImageKind::Tiff)).unwrap(), stack);
    assert!(volume(&written(&stack, ImageKind::Npy)).unwrap().channels().eq(stack.channels()));
    assert!(stack.write(&mut Vec::new(), ImageKind::Png).is_err());

    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    for width in [2, 2, 1] {
        encoder.write_image::<colortype::Gray8>(width, 1, &by_rows[..width as usize]).unwrap();
    }
    assert_refused(volume(file.get_ref()), &["page 3", "size"]);
    let described = |pages: usize, description: &str| {
        let mut file = Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new(&mut file).unwrap();
        for _ in 0..pages {
            let mut page = encoder.new_image::<colortype::Gray8>(1, 1).unwrap();
            page.encoder().write_tag(Tag::ImageDescription, description).unwrap();
            page.write_data(&[7]).unwrap();
        }
        volume(file.get_ref())
    };
    assert_eq!(described(4, "images=4\nchannels=4").unwrap().depth(), Some(4));
    assert_refused(described(4, "images=4\nchannels=2\nslices=2"), &["channels"]);
    assert_refused(described(1, "images=4\nslices=4"), &["one page"]);
    assert_refused(volume(&npy("|u1", false, "(4, 6)", &by_rows)), &["(depth, height, width)"]);
}

#[test]
fn broken_images_are_refused() {
    for format in [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::Tiff] {
        let file = encoded(ColorType::Rgb8, format);
        assert_refused(read(&file[..file.len() - 40]), &["broken"]);
    }
    assert_refused(read(b"1,2\n3,4\n"), &["not an image"]);
    assert_refused(read(&npy("<f8", false, "(1, 1)", &f64::NAN.to_le_bytes())), &["not finite"]);
    assert_refused(read(&npy("<i8", false, "(1, 1)", &[0; 8])), &["white"]);
}

#[test]
fn an_image_that_only_claims_to_be_huge_meets_a_limit() {
    for side in [10_000u32, 100_000, 2_000_000_000] {
        let mut file = encoded(ColorType::L8, ImageFormat::Png);
        file[16..24].copy_from_slice(&[side.to_be_bytes(); 2].concat());
        let mut sum = flate2::Crc::new();
        sum.update(&file[12..29]);
        file[29..33].copy_from_slice(&sum.sum().to_be_bytes());
        assert_refused(read(&file), &["limit"]);
    }
}
