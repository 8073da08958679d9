//! A problem file's `[[term]]`: a function's keys, and its operator under the key `K`.

use std::sync::Arc;

use aladmm_linop::{
    Complex, Composition, Convolution, Diagonal, Fourier, Gradient, Identity, Mask, Operator, Transpose,
    Wavelet,
};
use aladmm_prox::Zero;
use aladmm_vi::Problem;
use toml::{Table, Value};

use super::{Operand, Reader, inline_grid, number, numbers};
use crate::data::Allow;
use crate::error::{Error, Result, refuse};
use crate::limits;

/// The kinds of operator, each with its keys.
const OPERATORS: [(&str, &[&str]); 9] = [
    ("gradient", &["shape"]),
    ("convolution", &["kernel", "shape"]),
    ("fourier", &["shape", "mask"]),
    ("wavelet", &["shape", "order", "levels"]),
    ("diagonal", &["values"]),
    ("mask", &["mask"]),
    ("product", &["left", "right"]),
    ("adjoint", &["of"]),
    ("complex", &["real", "imaginary"]),
];

impl Reader<'_> {
    pub(super) fn sum(&mut self, table: &Table) -> Result<Problem<'static>> {
        if let Some(key) = table.keys().find(|key| !["term", "g"].contains(&key.as_str())) {
            refuse!("unknown key `{key}`; a sum of terms has only `[[term]]` and `[g]`");
        }
        let Some(given) = table["term"].as_array() else {
            refuse!("each term starts with `[[term]]`, in double brackets")
        };
        given.iter().chain(table.get("g")).for_each(|function| self.find_shapes(function));
        let mut terms = Vec::new();
        for (term, place) in given.iter().zip(1..) {
            let mut function = term.clone();
            let k = function.as_table_mut().and_then(|keys| keys.remove("K")).unwrap_or(Value::Integer(1));
            let within = |error: Error| error.within(format_args!("term {place}"));
            let h = self.function(&function).map_err(within)?;
            let k = match number(&k) {
                Some(factor) => Err(factor),
                None => Ok(self.operator(&k, 0).map_err(|error| within(error.within("`K`")))?),
            };
            terms.push((h, k));
        }
        let g = table.get("g").map(|g| self.function(g).map_err(|error| error.within("[g]")));
        let g = g.transpose()?.unwrap_or_else(|| Arc::new(Zero));
        let of_operators = terms.iter().find_map(|(_, k)| k.as_ref().ok().map(|k| k.cols()));
        let Some(size) = of_operators.or(g.size()).or_else(|| terms.iter().find_map(|(h, _)| h.size()))
        else {
            refuse!("nothing gives the problem a size; make a term's `K` or a parameter an array")
        };
        limits::check_sparse_side(size as u64, self.values)?;
        let identity = |factor| Arc::new(Identity::scaled(size, factor)) as _;
        let terms: Vec<_> = terms.into_iter().map(|(h, k)| (h, k.unwrap_or_else(identity))).collect();
        Problem::from_terms(&terms, g).map_err(Error::of)
    }

    fn operator(&mut self, value: &Value, depth: usize) -> Result<Arc<dyn Operator>> {
        if depth > limits::NESTING {
            refuse!("the operators are nested past the limit of {}", limits::NESTING);
        }
        let Value::Table(table) = value else {
            return match self.operand(value)? {
                Operand::Matrix(matrix) => Ok(Arc::new(matrix)),
                Operand::Multiple(_) => refuse!("a number cannot stand here, since it has no size"),
            };
        };
        let kind = table.get("kind").and_then(Value::as_str).unwrap_or_default();
        let Some((_, keys)) = OPERATORS.iter().find(|(name, _)| *name == kind) else {
            refuse!("`kind` must be one of {}, not `{kind}`", OPERATORS.map(|(name, _)| name).join(", "));
        };
        if let Some(key) = table.keys().find(|key| *key != "kind" && !keys.contains(&key.as_str())) {
            refuse!("unknown key `{key}`; `{kind}` takes {}", keys.join(", "));
        }
        let get =
            |key: &str| table.get(key).ok_or_else(|| Error::new(format!("`{kind}` needs the key `{key}`")));
        let shape = if keys.contains(&"shape") { counts("shape", get("shape")?)? } else { Vec::new() };
        let size = shape.iter().fold(1, |size: u64, &length| size.saturating_mul(length as u64));
        limits::check_sparse_side(size, self.values)?;
        let count = |key: &str, default: usize| match table
            .get(key)
            .map(|value| counts(key, value))
            .transpose()?
            .as_deref()
        {
            None => Ok(default),
            Some(&[count]) => Ok(count),
            Some(_) => refuse!("`{key}` must be one number"),
        };
        let mut part =
            |key: &str| self.operator(get(key)?, depth + 1).map_err(|e| e.within(format_args!("`{key}`")));
        match kind {
            "gradient" => shared(Gradient::of_shape(&shape)),
            "wavelet" => shared(Wavelet::new(&shape, count("order", 4)?, count("levels", 4)?)),
            "product" => shared(Composition::new(part("left")?, part("right")?)),
            "adjoint" => Ok(Arc::new(Transpose::new(part("of")?))),
            "complex" => shared(Complex::new(
                part("real")?,
                table.get("imaginary").map(|_| part("imaginary")).transpose()?,
            )),
            "diagonal" => shared(Diagonal::new(self.vector(get("values")?)?)),
            "mask" => Ok(Arc::new(Mask::new(&self.mask(get("mask")?)?))),
            "fourier" => shared(Fourier::new(
                &shape,
                table.get("mask").map(|mask| self.mask(mask)).transpose()?.as_deref(),
            )),
            _ => {
                let ([rows, cols], kernel) =
                    self.picture(get("kernel")?).map_err(|error| error.within("`kernel`"))?;
                let kernel_shape = if shape.len() == 1 && rows.min(cols) == 1 {
                    vec![kernel.len()]
                } else {
                    vec![rows, cols]
                };
                shared(Convolution::of_shape(&shape, &kernel_shape, &kernel))
            }
        }
    }

    /// The shape of a vector or a table, and its numbers row after row.
    fn picture(&mut self, value: &Value) -> Result<([usize; 2], Vec<f64>)> {
        let grid = match value {
            Value::Array(rows) if rows.first().is_some_and(Value::is_array) => inline_grid(rows)?,
            Value::Array(values) => return Ok(([1, values.len()], numbers(values)?)),
            _ => self.file(value)?.into_any_grid(Allow::Infinite)?,
        };
        self.notes
            .extend(grid.notes.iter().map(|note| format!("{}: {note}", value.as_str().unwrap_or_default())));
        Ok(([grid.rows, grid.cols], grid.values))
    }

    fn mask(&mut self, value: &Value) -> Result<Vec<bool>> {
        let (_, marks) = self.picture(value).map_err(|error| error.within("`mask`"))?;
        if let Some(place) = marks.iter().position(|&mark| mark != 0.0 && mark != 1.0) {
            refuse!("`mask` must hold only 0 and 1, but entry {} is {}", place + 1, marks[place]);
        }
        Ok(marks.into_iter().map(|mark| mark == 1.0).collect())
    }
}

fn shared(
    built: std::result::Result<impl Operator + 'static, aladmm_linop::Error>,
) -> Result<Arc<dyn Operator>> {
    Ok(Arc::new(built.map_err(Error::of)?))
}

fn counts(key: &str, value: &Value) -> Result<Vec<usize>> {
    let each = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter();
    let counts = each.map(|value| usize::try_from(value.as_integer()?).ok()).collect::<Option<_>>();
    counts.ok_or_else(|| Error::new(format!("`{key}` must hold whole numbers that are not negative")))
}
