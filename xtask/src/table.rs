//! Markdown tables, printed row by row as the figures come in.

/// A table whose first column names the row.
pub(crate) struct Table {
    widths: Vec<usize>,
}

impl Table {
    /// Prints the title and the header.
    pub(crate) fn new(title: &str, header: &[&str]) -> Self {
        let least = |column| if column == 0 { 36 } else { 9 };
        let widths = header.iter().enumerate().map(|(i, name)| name.chars().count().max(least(i))).collect();
        let table = Self { widths };
        println!("\n{title}\n");
        table.row(header);
        table.row(&table.widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>());
        table
    }

    /// Prints one row.
    pub(crate) fn row(&self, cells: &[impl AsRef<str>]) {
        for (column, (cell, &width)) in cells.iter().map(AsRef::as_ref).zip(&self.widths).enumerate() {
            if column == 0 {
                print!("| {cell:<width$} ");
            } else {
                print!("| {cell:>width$} ");
            }
        }
        println!("|");
    }
}

/// A time to three digits, in the unit that suits it.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{} s", three_digits(seconds)),
        1e-3.. => format!("{} ms", three_digits(seconds * 1e3)),
        _ => format!("{} µs", three_digits(seconds * 1e6)),
    }
}

/// A size to three digits, in millions of bytes.
pub(crate) fn megabytes(bytes: usize) -> String {
    format!("{} MB", three_digits(bytes as f64 / 1e6))
}

/// A positive number with about three significant digits, and all of those before the point.
pub(crate) fn three_digits(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{value:.decimals$}")
}
