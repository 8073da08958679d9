//! What a file says of its colours and its size on paper, where the crate `image` does not pass that on.

pub(super) const CENTIMETRES_PER_INCH: f64 = 2.54;
/// PNG's chunks for the gamma, the primaries, the sRGB intent and the video colour space.
const COLOR_CHUNKS: [&[u8]; 4] = [b"gAMA", b"cHRM", b"sRGB", b"cICP"];
/// PNG's signature and its first chunk, which has a fixed size.
const PNG_HEADER: usize = 33;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Metadata {
    /// An ICC profile.
    pub(super) profile: Option<Vec<u8>>,
    /// Across, then down.
    pub(super) dots_per_inch: Option<[f64; 2]>,
    /// Those of [`COLOR_CHUNKS`] that a PNG had, whole.
    pub(super) color_chunks: Vec<Vec<u8>>,
    /// Whether a TIFF's colours are multiplied by its alpha.
    pub(super) is_premultiplied: bool,
    /// Whether a PNG has further frames.
    pub(super) is_animated: bool,
}

impl Metadata {
    pub(super) fn of_png(file: &[u8]) -> Self {
        let (mut metadata, mut rest) = (Self::default(), file.get(PNG_HEADER..).unwrap_or_default());
        // A chunk is its length, its name, its data and a checksum.
        while let Some((chunk, after)) = rest.first_chunk().and_then(|&length| {
            rest.split_at_checked((u32::from_be_bytes(length) as usize).saturating_add(12))
        }) {
            match (&chunk[4..8], &chunk[8..chunk.len() - 4]) {
                (b"pHYs", &[a, b, c, d, e, f, g, h, 1]) => {
                    let per_metre = [[a, b, c, d], [e, f, g, h]].map(u32::from_be_bytes).map(f64::from);
                    metadata.set_resolution(per_metre, CENTIMETRES_PER_INCH / 100.0);
                }
                (b"acTL", _) => metadata.is_animated = true,
                (name, _) if COLOR_CHUNKS.contains(&name) => metadata.color_chunks.push(chunk.to_vec()),
                _ => {}
            }
            rest = after;
        }
        metadata
    }

    /// From the JFIF segment, which comes first.
    pub(super) fn of_jpeg(file: &[u8]) -> Self {
        let mut metadata = Self::default();
        if let Some(&[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d]) = file.get(6..18) {
            let dots = [[a, b], [c, d]].map(u16::from_be_bytes).map(f64::from);
            metadata.set_resolution(dots, if unit == 1 { 1.0 } else { CENTIMETRES_PER_INCH });
        }
        metadata
    }

    pub(super) fn set_resolution(&mut self, dots_per_unit: [f64; 2], units_per_inch: f64) {
        let dots = dots_per_unit.map(|dots| dots * units_per_inch);
        self.dots_per_inch = dots.iter().all(|dots| dots.is_normal()).then_some(dots);
    }

    /// Puts the chunks into a PNG that has none of them.
    pub(super) fn add_to_png(&self, file: &mut Vec<u8>) {
        let mut chunks = self.color_chunks.concat();
        if let Some(dots) = self.dots_per_inch {
            let [across, down] =
                dots.map(|dots| ((100.0 * dots / CENTIMETRES_PER_INCH).round() as u32).to_be_bytes());
            let (body, mut checksum) = ([b"pHYs", &across[..], &down, &[1]].concat(), flate2::Crc::new());
            checksum.update(&body);
            chunks.extend([&9_u32.to_be_bytes()[..], &body, &checksum.sum().to_be_bytes()].concat());
        }
        file.splice(PNG_HEADER..PNG_HEADER, chunks);
    }
}
