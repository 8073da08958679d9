//! The TOML file that states min f(x) + g(y) subject to Ax + By = rhs, or a sum of terms.

mod terms;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use aladmm_linop::{Identity, Matrix, Operator};
use aladmm_prox::{Function, Parameter, Spec};
use aladmm_vi::Problem;
use toml::Value;

use crate::data::{self, Allow};
use crate::error::{Error, Result, counted, quote, refuse};
use crate::source::{Source, decode};
use crate::{Data, Grid, ReadOptions, limits};

const KEYS: [&str; 5] = ["A", "B", "rhs", "f", "g"];
/// The keys of functions that hold a matrix. Any other array or file is a vector.
const MATRIX_KEYS: [&str; 2] = ["P", "C"];

/// The problem and the time to build it. Adds the files that it names to `inputs`.
pub(super) fn read(
    source: Source,
    path: &Path,
    options: &ReadOptions,
    inputs: &mut Vec<PathBuf>,
    notes: &mut Vec<String>,
) -> Result<(Problem<'static>, Duration)> {
    let (folder, read_time) = (path.parent().unwrap_or(Path::new("")), Duration::ZERO);
    let mut reader =
        Reader { folder, options, shapes: Vec::new(), claimed: 0, values: 0, inputs, notes, read_time };
    let table = parse(source)?;
    let start = Instant::now();
    Ok((reader.problem(&table)?, start.elapsed().saturating_sub(reader.read_time)))
}

fn parse(source: Source) -> Result<toml::Table> {
    let bytes = source.into_bytes(limits::PROBLEM_FILE_BYTES)?;
    let text = decode(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let number = before.matches('\n').count();
        let line = quote(text.lines().nth(number).unwrap_or_default().trim());
        let cause = if error.message().contains("recurs") {
            "the nesting is past the limit"
        } else {
            error.message()
        };
        Error::new(format!("line {}: {line} is not valid TOML: {cause}", number + 1))
    })
}

fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Integer(number) => Some(*number as f64),
        Value::Float(number) => Some(*number),
        Value::String(text) => text.parse().ok().filter(|number: &f64| number.is_infinite()),
        _ => None,
    }
}

fn numbers(values: &[Value]) -> Result<Vec<f64>> {
    let entry = |(index, value): (usize, &Value)| match number(value) {
        Some(number) if !number.is_nan() => Ok(number),
        _ => refuse!("entry {} is {}, not a number", index + 1, quote(&value.to_string())),
    };
    values.iter().enumerate().map(entry).collect()
}

fn inline_grid(rows: &[Value]) -> Result<Grid> {
    let (mut values, mut cols) = (Vec::new(), None);
    for (row, number) in rows.iter().zip(1..) {
        let Value::Array(row) = row else { refuse!("a matrix is a list of rows, such as [[1, 2], [3, 4]]") };
        let first = *cols.get_or_insert(row.len());
        if row.len() != first {
            refuse!("row {number} has {}, but row 1 has {first}", counted(row.len(), "number"));
        }
        values.extend(numbers(row).map_err(|error| error.within(format_args!("row {number}")))?);
    }
    if values.is_empty() {
        refuse!("the matrix is empty");
    }
    Ok(Grid { rows: rows.len(), cols: values.len() / rows.len(), values, names: None, notes: Vec::new() })
}

enum Operand {
    Multiple(f64),
    Matrix(Matrix<'static>),
}

struct Reader<'a> {
    folder: &'a Path,
    options: &'a ReadOptions,
    /// The shapes of the matrix variables. A vector may be given as a matrix of such a shape.
    shapes: Vec<Vec<f64>>,
    /// The sum of the sizes that functions state.
    claimed: u64,
    /// How many values and rows were read, which is what bears out a large size.
    values: u64,
    inputs: &'a mut Vec<PathBuf>,
    notes: &'a mut Vec<String>,
    read_time: Duration,
}

impl Reader<'_> {
    fn problem(&mut self, table: &toml::Table) -> Result<Problem<'static>> {
        if table.contains_key("term") {
            return self.sum(table);
        }
        if let Some(key) = table.keys().find(|key| !KEYS.contains(&key.as_str())) {
            refuse!(
                "unknown key `{key}`; a problem has `A`, `B`, `rhs`, `[f]` and `[g]`, or `[[term]]` and `[g]`"
            );
        }
        table.values().for_each(|function| self.find_shapes(function));
        let get = |key: &str| match table.get(key) {
            Some(value) => Ok(value),
            None => refuse!(
                "`{key}` is missing; a problem has `A`, `B` and `rhs`, and below them `[f]` and `[g]`"
            ),
        };
        let [a, b] =
            ["A", "B"].map(|key| self.operand(get(key)?).map_err(|e| e.within(format_args!("`{key}`"))));
        let (a, b) = (a?, b?);
        let [f, g] =
            ["f", "g"].map(|key| self.function(get(key)?).map_err(|e| e.within(format_args!("[{key}]"))));
        let (f, g) = (f?, g?);
        let constant = table.get("rhs").map_or(Some(0.0), number);
        let rhs = table.get("rhs").filter(|_| constant.is_none());
        let rhs = rhs.map(|rhs| self.vector(rhs).map_err(|error| error.within("`rhs`"))).transpose()?;

        let rows = |operand: &Operand| match operand {
            Operand::Matrix(matrix) => Some(matrix.rows()),
            Operand::Multiple(_) => None,
        };
        let size = match (rows(&a).or(rows(&b)).or(rhs.as_ref().map(Vec::len)), f.size().or(g.size())) {
            (Some(size), _) => size,
            (None, Some(size)) => limits::check_sparse_side(size as u64, self.values).map(|()| size)?,
            (None, None) => {
                refuse!("nothing gives the problem a size; make `A`, `B`, `rhs` or a parameter an array")
            }
        };
        let [a, b] = [a, b].map(|operand| -> Box<dyn Operator> {
            match operand {
                Operand::Matrix(matrix) => Box::new(matrix),
                Operand::Multiple(factor) => Box::new(Identity::scaled(size, factor)),
            }
        });
        let rhs = rhs.unwrap_or_else(|| vec![constant.unwrap_or_default(); size]);
        Problem::new(f, g, a, b, rhs).map_err(Error::of)
    }

    fn function(&mut self, function: &Value) -> Result<Arc<dyn Function>> {
        let spec = self.spec(function, 0)?;
        // Building may already fill a vector of the stated size.
        limits::check_sparse_side(self.claimed, self.values)?;
        spec.build().map_err(Error::of)
    }

    fn find_shapes(&mut self, function: &Value) {
        self.shapes.extend(function.get("shape").and_then(|shape| numbers(shape.as_array()?).ok()));
        let blocks = function.get("blocks").and_then(Value::as_array).into_iter().flatten();
        for block in blocks.chain(function.get("of")) {
            self.find_shapes(block);
        }
    }

    fn spec(&mut self, function: &Value, depth: usize) -> Result<Spec<'static>> {
        if depth > limits::NESTING {
            refuse!("the functions are nested past the limit of {}", limits::NESTING);
        }
        let Value::Table(table) = function else {
            refuse!("a function is a table, such as {{ kind = \"l1\" }}")
        };
        let Some(Value::String(kind)) = table.get("kind") else {
            let keys: Vec<String> = table.keys().map(|key| format!("`{key}`")).collect();
            refuse!(
                "`kind` must name the function, as in kind = \"l1\"; the keys here are [{}]",
                keys.join(", ")
            );
        };
        self.claimed = self.claimed.saturating_add(table.get("size").and_then(number).unwrap_or(0.0) as u64);
        let mut spec = Spec::new(kind);
        for (key, value) in table.iter().filter(|(key, _)| *key != "kind") {
            let parameter =
                self.parameter(key, value, depth).map_err(|e| e.within(format_args!("`{key}`")))?;
            spec = spec.with(key, parameter);
        }
        Ok(spec)
    }

    fn parameter(&mut self, key: &str, value: &Value, depth: usize) -> Result<Parameter<'static>> {
        Ok(match (number(value), value) {
            (Some(number), _) => Parameter::Number(number),
            (_, Value::Array(blocks)) if blocks.first().is_some_and(Value::is_table) => {
                let block =
                    |(block, n)| self.spec(block, depth + 1).map_err(|e| e.within(format_args!("block {n}")));
                Parameter::Blocks(blocks.iter().zip(1..).map(block).collect::<Result<_>>()?)
            }
            (_, Value::Table(_)) => Parameter::Blocks(vec![self.spec(value, depth + 1)?]),
            (_, Value::Array(values)) if !values.iter().any(Value::is_array) => {
                Parameter::Vector(self.vector(value)?)
            }
            _ if MATRIX_KEYS.contains(&key) => Parameter::Matrix(Arc::new(self.matrix(value)?)),
            _ => Parameter::Vector(self.vector(value)?),
        })
    }

    fn operand(&mut self, value: &Value) -> Result<Operand> {
        match number(value) {
            Some(factor) if factor.is_finite() => Ok(Operand::Multiple(factor)),
            Some(factor) => refuse!("{factor} is not a finite number"),
            None => self.matrix(value).map(Operand::Matrix),
        }
    }

    fn matrix(&mut self, value: &Value) -> Result<Matrix<'static>> {
        let Value::Array(rows) = value else { return self.file(value)?.into_matrix() };
        let Grid { rows, cols, values, .. } = inline_grid(rows)?;
        if let Some(at) = values.iter().position(|value| value.is_infinite()) {
            refuse!("row {}: {} is not a finite number", at / cols + 1, values[at]);
        }
        data::dense(rows, cols, false, values)
    }

    fn vector(&mut self, value: &Value) -> Result<Vec<f64>> {
        let grid = match value {
            Value::Array(rows) if rows.first().is_some_and(Value::is_array) => inline_grid(rows)?,
            Value::Array(values) => {
                Grid { rows: values.len(), cols: 1, values: numbers(values)?, names: None, notes: Vec::new() }
            }
            _ => self.file(value)?.into_any_grid(Allow::Infinite)?,
        };
        self.notes
            .extend(grid.notes.iter().map(|note| format!("{}: {note}", value.as_str().unwrap_or_default())));
        self.values += grid.values.len() as u64;
        let Grid { rows, cols, .. } = grid;
        if self.shapes.contains(&vec![rows as f64, cols as f64]) {
            return Ok((0..rows * cols).map(|at| grid.values[at % rows * cols + at / rows]).collect());
        }
        grid.into_vector()
    }

    fn file(&mut self, value: &Value) -> Result<Data> {
        let Value::String(name) = value else {
            refuse!("expected a number, an array or the name of a file, found a {}", value.type_str());
        };
        if name.is_empty() {
            refuse!("the value is empty, but it must be a number, an array or the name of a file");
        }
        let start = Instant::now();
        let mut path = self.folder.join(name);
        if !path.exists() && name.trim().parse::<f64>().is_ok() {
            refuse!("{} is in quotes, so it names a file; write a number without them", quote(name));
        }
        if !path.exists() && name.contains('\\') {
            path = self.folder.join(name.replace('\\', "/"));
        }
        let data = Data::read(&path, self.options)?;
        self.notes.extend(data.notes().iter().map(|note| format!("{name}: {note}")));
        self.inputs.push(path);
        self.values += (data.rows() + data.cols()) as u64;
        self.read_time += start.elapsed();
        Ok(data)
    }
}
