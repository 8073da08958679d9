//! The chunks of a table so far, joined.

use super::chunk::{Chunk, Marks, RaggedRow};
use super::layout::Layout;
use crate::error::{Result, counted, refuse};
use crate::{ReadOptions, limits};

pub(super) struct Body<'a> {
    pub(super) layout: &'a Layout,
    pub(super) options: &'a ReadOptions,
    /// All of them as one, with lines counted from the start of the file.
    pub(super) all: Chunk,
    /// The start of a record whose quotes are still open.
    pub(super) open_record: Vec<u8>,
}

impl<'a> Body<'a> {
    pub(super) fn new(layout: &'a Layout, options: &'a ReadOptions) -> Self {
        let (marks, lines, inner_lines) =
            (vec![Marks::default(); layout.width], layout.line, layout.inner_lines);
        let all = Chunk { marks, lines, inner_lines, all_finite: true, ..Chunk::default() };
        Self { layout, options, all, open_record: Vec::new() }
    }

    pub(super) fn rows(&self) -> usize {
        self.all.values.len() / self.layout.width
    }

    pub(super) fn append(&mut self, bytes: &mut Vec<u8>, chunk: &mut Chunk) -> Result<()> {
        if !self.open_record.is_empty() {
            // The chunk was parsed on the guess that it starts a record, and it does not.
            if self.open_record.len() > limits::CELL_BYTES + 32 * self.layout.width {
                let (line, limit) = (self.all.lines + 1, limits::CELL_BYTES >> 20);
                refuse!("line {line}: a quote is opened and not closed within the limit of {limit} MiB");
            }
            bytes.splice(..0, std::mem::take(&mut self.open_record));
            chunk.parse(bytes, self.layout, &self.all.marks, self.options);
        }
        let (rows, line) = (self.rows(), self.all.lines + 1);
        self.all.texts.append(&chunk.texts, &mut chunk.values);
        limits::reserve(&mut self.all.values, chunk.values.len())?;
        self.all.values.extend_from_slice(&chunk.values);
        self.all.jumps.extend(chunk.jumps.iter().map(|(row, offset)| (rows + row, line + offset)));
        for (all, new) in self.all.marks.iter_mut().zip(&chunk.marks) {
            all.point = all.point.or(new.point.map(|offset| line + offset));
            all.comma = all.comma.or(new.comma.map(|offset| line + offset));
            all.percent |= new.percent;
        }
        let moved =
            |ragged: RaggedRow| RaggedRow { row: rows + ragged.row, line: line + ragged.line, ..ragged };
        self.all.ragged_rows.extend(chunk.ragged_rows.drain(..).map(moved));
        if !chunk.values.is_empty() {
            self.all.empty_rows += std::mem::take(&mut self.all.trailing_empty_rows) + chunk.empty_rows;
        }
        self.all.trailing_empty_rows += chunk.trailing_empty_rows;
        self.all.records.append(&mut chunk.records);
        self.all.comments += chunk.comments;
        self.all.inner_lines += chunk.inner_lines;
        self.all.legacy_text |= chunk.legacy_text;
        self.all.all_finite &= chunk.all_finite;
        self.all.has_either |= chunk.has_either;
        self.all.lines += chunk.lines;
        self.open_record = bytes[chunk.used..].to_vec();
        self.check_ragged_rows()
    }

    /// Records of the wrong length may stand only in the footer.
    fn check_ragged_rows(&self) -> Result<()> {
        const NOTES: usize = 50;
        let Some(first) = self.all.ragged_rows.first() else { return Ok(()) };
        let from_here = self.rows() - first.row + self.all.ragged_rows.len();
        let in_footer = match self.options.skip_footer {
            Some(footer) => from_here <= footer,
            None => {
                from_here == self.all.ragged_rows.len()
                    && from_here <= NOTES
                    && self.all.ragged_rows.iter().all(|m| m.is_note)
            }
        };
        if in_footer {
            return Ok(());
        }
        let advice = if first.cells > self.layout.width {
            "a cell that holds the delimiter needs quotes, and --delimiter sets another"
        } else {
            "mend the line, or leave out lines at the top or bottom with --skip-rows or --skip-footer"
        };
        let (line, cells, width) = (first.line, counted(first.cells, "cell"), self.layout.width);
        refuse!("line {line} has {cells}, but the table has {}; {advice}", counted(width, "column"))
    }
}
