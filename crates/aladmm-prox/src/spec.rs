//! Functions by the name of their kind and their keys, as problem files and other languages state them.

use std::sync::Arc;

use aladmm_linop::{Dense, Diagonal, Operator, Threads};

use crate::error::{Error, Result};
use crate::kinds::KINDS;
use crate::values::Range;
use crate::{
    AffineSet, Blocks, Bounds, Cone, ConeProduct, Conjugate, ElasticNet, Entropy, Function, GroupL2,
    HalfSpace, Hinge, Huber, KullbackLeibler, L1, L1Ball, L2, L2Ball, L21, LInf, Linear, Logistic, Modulus,
    NegLog, NegLogDet, Nuclear, Poisson, Quadratic, Quantile, SecondOrderCone, SemidefiniteCone, Simplex,
    SortedL1, SquaredL2, TotalVariation, Transformed, Values,
};

const COUNT: Range =
    Range { wanted: "a whole number, not negative", holds: |x| (0.0..9e15).contains(&x) && x.fract() == 0.0 };

type Built<'a> = Arc<dyn Function + 'a>;
type SizedCone = fn(usize) -> Cone;
/// Turns a vector into the matrix that it stands for.
type FromVector = fn(Vec<f64>) -> std::result::Result<Arc<dyn Operator>, aladmm_linop::Error>;

/// The value of one key of a [`Spec`].
#[derive(Clone)]
#[non_exhaustive]
pub enum Parameter<'a> {
    /// A number. Where a key takes a vector, it stands for every entry.
    Number(f64),
    /// A vector. As `P` it is the diagonal, and as `C` the only row.
    Vector(Vec<f64>),
    /// A matrix. One with a single row or column also serves as a vector.
    Matrix(Arc<dyn Operator + 'a>),
    /// Functions: several for `blocks`, one for `of`.
    Blocks(Vec<Spec<'a>>),
    /// A function that is already built, for `of`.
    Function(Arc<dyn Function + 'a>),
}

/// A function stated by the name of its kind and its keys.
///
/// ```
/// use aladmm_prox::{Function, Parameter, Spec};
///
/// let loss = Spec::new("huber").with("delta", Parameter::Number(1.0)).build()?;
/// assert_eq!(loss.value(&[3.0]), 2.5);
///
/// let misspelt = Spec::new("l1").with("wieght", Parameter::Number(2.0)).build();
/// assert!(misspelt.is_err_and(|error| error.to_string().contains("`wieght`")));
/// # Ok::<(), aladmm_prox::Error>(())
/// ```
#[derive(Clone)]
pub struct Spec<'a> {
    kind: String,
    parameters: Vec<(String, Parameter<'a>)>,
}

impl<'a> Spec<'a> {
    /// Every kind with its keys. Each also takes `size`, the length of its vector.
    pub fn kinds() -> &'static [(&'static str, &'static [&'static str])] {
        KINDS
    }

    /// A function of this kind, with no keys yet.
    pub fn new(kind: impl Into<String>) -> Self {
        Self { kind: kind.into(), parameters: Vec::new() }
    }

    /// Sets a key.
    pub fn with(mut self, key: impl Into<String>, value: Parameter<'a>) -> Self {
        let key = key.into();
        self.take(&key);
        self.parameters.push((key, value));
        self
    }

    /// Builds the function, or names the unknown kind or the unknown, missing or bad key.
    pub fn build(mut self) -> Result<Arc<dyn Function + 'a>> {
        let Some(&(_, keys)) = KINDS.iter().find(|(kind, _)| *kind == self.kind) else {
            return Err(Error::UnknownKind { kind: self.kind });
        };
        if let Some((key, _)) =
            self.parameters.iter().find(|(key, _)| key != "size" && !keys.contains(&&**key))
        {
            return Err(Error::UnknownKey { key: key.clone(), kind: self.kind, keys });
        }
        let size = self
            .number("size")?
            .map(|size| COUNT.number("size", size))
            .transpose()?
            .map(|size| size as usize);
        let function = self.function(size)?;
        match size {
            Some(size) if !function.accepts(size) => {
                let own =
                    function.size().map_or("cannot take that".to_owned(), |own| format!("has size {own}"));
                Err(Error::invalid("size", format!("is {size}, but this `{}` {own}", self.kind)))
            }
            Some(size) if function.size().is_none() => Ok(Arc::new(Blocks::new(vec![(size, function)])?)),
            _ => Ok(function),
        }
    }

    fn function(&mut self, size: Option<usize>) -> Result<Built<'a>> {
        let lower = self.values_or("lower", f64::NEG_INFINITY)?;
        let upper = self.values_or("upper", f64::INFINITY)?;
        let center = self.values_or("center", 0.0)?;
        macro_rules! loss {
            ($kind:ident($own:expr) $(.$option:ident($value:expr))*) => {{
                let weight = self.values_or("weight", 1.0)?;
                Arc::new($kind::new($own)?.with_weight(weight)?$(.$option($value)?)*.with_bounds(lower, upper)?)
            }};
        }
        Ok(match self.kind.clone().as_str() {
            "zero" | "box" => Arc::new(Bounds::new(lower, upper)?),
            "linear" => Arc::new(Linear::new(self.required("q", Self::values)?)?.with_bounds(lower, upper)?),
            "l1" => Arc::new(
                L1::new(self.values_or("weight", 1.0)?)?.with_center(center)?.with_bounds(lower, upper)?,
            ),
            "squared_l2" => Arc::new(
                SquaredL2::new(self.values_or("weight", 1.0)?)?
                    .with_center(center)?
                    .with_bounds(lower, upper)?,
            ),
            "huber" => loss!(Huber(self.values_or("delta", 1.0)?).with_center(center)),
            "logistic" => loss!(Logistic(self.required("labels", Self::values)?)),
            "hinge" => loss!(Hinge(self.required("labels", Self::values)?)),
            "elastic_net" => loss!(ElasticNet(self.values_or("l1_ratio", 0.5)?).with_center(center)),
            "quantile" => loss!(Quantile(self.values_or("quantile", 0.5)?).with_center(center)),
            "poisson" => loss!(Poisson(self.required("counts", Self::values)?)),
            "kullback_leibler" => {
                let background = self.values_or("background", 0.0)?;
                loss!(KullbackLeibler(self.required("counts", Self::values)?).with_background(background))
            }
            "entropy" => Arc::new(Entropy::new(self.values_or("weight", 1.0)?)?.with_bounds(lower, upper)?),
            "neg_log" => Arc::new(NegLog::new(self.values_or("weight", 1.0)?)?.with_bounds(lower, upper)?),
            "l21" => Arc::new(L21::new(self.values_or("weight", 1.0)?, self.parts()?)?),
            "modulus" => Arc::new(Modulus::new(self.inner()?, self.parts()?)?),
            "l2" => Arc::new(L2::new(self.weight()?)?.with_center(center)?),
            "linf" => Arc::new(LInf::new(self.weight()?)?.with_center(center)?),
            "group_l2" => {
                Arc::new(GroupL2::new(&self.counts("groups")?, self.weight()?)?.with_center(center)?)
            }
            "sorted_l1" => {
                Arc::new(SortedL1::new(self.required("weight", Self::vector)?)?.with_center(center)?)
            }
            "total_variation" => Arc::new(TotalVariation::new(self.weight()?)?.with_center(center)?),
            "nuclear" => match self.counts("shape")?[..] {
                [rows, cols] => Arc::new(Nuclear::new(rows, cols, self.weight()?)?.with_center(center)?),
                _ => return Err(Error::invalid("shape", "must be [rows, columns]")),
            },
            "l2_ball" => Arc::new(L2Ball::new(self.required("radius", Self::number)?)?.with_center(center)?),
            "l1_ball" => Arc::new(L1Ball::new(self.required("radius", Self::number)?)?.with_center(center)?),
            "simplex" => Arc::new(Simplex::new(self.number("total")?.unwrap_or(1.0))?),
            "half_space" => {
                let normal = self.required("normal", Self::values)?;
                let normal =
                    (0..normal.size().or(size).unwrap_or(1)).map(|i| normal.at(i)).collect::<Vec<_>>();
                Arc::new(HalfSpace::new(normal, self.number("offset")?.unwrap_or(0.0))?)
            }
            "affine_set" => {
                let c = self.matrix("C", size, |row| Ok(Arc::new(Dense::row_major(1, row.len(), row)?)))?;
                Arc::new(AffineSet::new(c, self.values_or("rhs", 0.0)?)?)
            }
            "second_order_cone" => Arc::new(SecondOrderCone),
            "semidefinite_cone" => Arc::new(SemidefiniteCone),
            "semidefinite_triangle" => Arc::new(ConeProduct::of_any_size(Cone::Semidefinite(1))?),
            "exponential_cone" => Arc::new(ConeProduct::of_any_size(Cone::Exponential)?),
            "dual_exponential_cone" => Arc::new(ConeProduct::of_any_size(Cone::DualExponential)?),
            "power_cone" => self.power_cones(Cone::Power)?,
            "dual_power_cone" => self.power_cones(Cone::DualPower)?,
            "cones" => Arc::new(self.cones()?),
            "neg_log_det" => Arc::new(NegLogDet::new(self.weight()?)?),
            "quadratic" => {
                let (q, constant) = (self.values_or("q", 0.0)?, self.number("constant")?.unwrap_or(0.0));
                let p =
                    self.matrix("P", size.or(q.size()), |diagonal| Ok(Arc::new(Diagonal::new(diagonal)?)))?;
                Arc::new(Quadratic::new(p)?.with_linear(q)?.with_constant(constant)?)
            }
            "blocks" => Arc::new(self.blocks()?),
            "transformed" => Arc::new(
                Transformed::new(self.inner()?)
                    .with_scale(self.number("scale")?.unwrap_or(1.0))?
                    .with_shift(self.values_or("shift", 0.0)?)?
                    .with_linear(self.values_or("q", 0.0)?)?,
            ),
            "conjugate" => Arc::new(Conjugate::new(self.inner()?)?),
            kind => return Err(Error::UnknownKind { kind: kind.to_owned() }),
        })
    }

    fn take(&mut self, key: &str) -> Option<Parameter<'a>> {
        let place = self.parameters.iter().position(|(own, _)| own == key)?;
        Some(self.parameters.remove(place).1)
    }

    fn required<T>(&mut self, key: &str, read: fn(&mut Self, &str) -> Result<Option<T>>) -> Result<T> {
        read(self, key)?.ok_or_else(|| Error::MissingKey { key: key.to_owned(), kind: self.kind.clone() })
    }

    fn values(&mut self, key: &str) -> Result<Option<Values>> {
        Ok(Some(match self.take(key) {
            None => return Ok(None),
            Some(Parameter::Number(value)) => Values::Uniform(value),
            Some(Parameter::Vector(values)) => Values::Each(values),
            Some(Parameter::Matrix(matrix)) if matrix.cols() == 1 || matrix.rows() == 1 => {
                let mut values = vec![0.0; matrix.rows() * matrix.cols()];
                if matrix.cols() == 1 {
                    matrix.apply(&[1.0], &mut values, Threads::ONE);
                } else {
                    matrix.apply_adjoint(&[1.0], &mut values, Threads::ONE);
                }
                Values::Each(values)
            }
            Some(Parameter::Matrix(matrix)) if key == "center" && self.kind == "nuclear" => {
                Values::Each(column_major(&*matrix))
            }
            Some(_) => return Err(Error::invalid(key, "must be a number or a vector")),
        }))
    }

    fn values_or(&mut self, key: &str, default: f64) -> Result<Values> {
        Ok(self.values(key)?.unwrap_or(Values::Uniform(default)))
    }

    fn vector(&mut self, key: &str) -> Result<Option<Vec<f64>>> {
        match self.values(key)? {
            Some(Values::Uniform(_)) => {
                Err(Error::invalid(key, format!("of `{}` must be a vector", self.kind)))
            }
            values => Ok(values.map(|values| values.stored().to_vec())),
        }
    }

    fn counts(&mut self, key: &str) -> Result<Vec<usize>> {
        let counts = COUNT.values(key, self.required(key, Self::vector)?)?;
        Ok(counts.stored().iter().map(|&count| count as usize).collect())
    }

    fn number(&mut self, key: &str) -> Result<Option<f64>> {
        match self.values(key)?.as_ref().map(Values::stored) {
            None => Ok(None),
            Some(&[value]) => Ok(Some(value)),
            Some(_) => Err(Error::invalid(key, format!("of `{}` must be one number", self.kind))),
        }
    }

    fn weight(&mut self) -> Result<f64> {
        Ok(self.number("weight")?.unwrap_or(1.0))
    }

    fn parts(&mut self) -> Result<usize> {
        Ok(COUNT.number("parts", self.number("parts")?.unwrap_or(2.0))? as usize)
    }

    fn matrix(
        &mut self,
        key: &str,
        size: Option<usize>,
        from_vector: FromVector,
    ) -> Result<Arc<dyn Operator + 'a>> {
        let vector = match (self.required(key, |spec, key| Ok(spec.take(key)))?, size) {
            (Parameter::Matrix(matrix), _) => return Ok(matrix),
            (Parameter::Vector(vector), _) => vector,
            (Parameter::Number(value), Some(size)) if key == "P" => vec![value; size],
            (Parameter::Number(_), None) if key == "P" => {
                return Err(Error::invalid(key, "is a number, so `size` or a vector `q` must give the size"));
            }
            _ => return Err(Error::invalid(key, "must be a matrix")),
        };
        from_vector(vector).map_err(|error| Error::invalid(key, format!("is refused: {error}")))
    }

    fn power_cones(&mut self, cone: fn(f64) -> Cone) -> Result<Built<'a>> {
        Ok(match self.required("alpha", Self::values)? {
            Values::Uniform(alpha) => Arc::new(ConeProduct::of_any_size(cone(alpha))?),
            Values::Each(alphas) => Arc::new(ConeProduct::new(alphas.into_iter().map(cone))?),
        })
    }

    /// SCS's dictionary of cones.
    fn cones(&mut self) -> Result<ConeProduct> {
        let mut cones = Vec::new();
        let sized: [(_, SizedCone); 4] = [
            ("z", Cone::Zero),
            ("l", Cone::Nonnegative),
            ("q", Cone::SecondOrder),
            ("s", Cone::Semidefinite),
        ];
        for (key, cone) in sized {
            let sizes = COUNT.values(key, self.values_or(key, 0.0)?)?;
            cones.extend(sizes.stored().iter().map(|&size| cone(size as usize)));
        }
        for (key, cone) in [("ep", Cone::Exponential), ("ed", Cone::DualExponential)] {
            let count = COUNT.number(key, self.number(key)?.unwrap_or(0.0))? as usize;
            cones.try_reserve(count).map_err(|_| Error::invalid(key, "is too large"))?;
            cones.extend(std::iter::repeat_n(cone, count));
        }
        let power = |&alpha: &f64| if alpha < 0.0 { Cone::DualPower(-alpha) } else { Cone::Power(alpha) };
        cones.extend(self.values("p")?.iter().flat_map(Values::stored).map(power));
        ConeProduct::new(cones)
    }

    fn blocks(&mut self) -> Result<Blocks<'a>> {
        let Parameter::Blocks(specs) = self.required("blocks", |spec, key| Ok(spec.take(key)))? else {
            return Err(Error::invalid("blocks", "must be a list of functions"));
        };
        let sized = |spec: Spec<'a>| {
            let missing = Error::MissingKey { key: "size".to_owned(), kind: spec.kind.clone() };
            let function = spec.build()?;
            Ok((function.size().ok_or(missing)?, function))
        };
        let blocks = specs.into_iter().zip(1..).map(|(spec, block)| {
            sized(spec).map_err(|error| Error::InBlock { block, error: Box::new(error) })
        });
        Blocks::new(blocks.collect::<Result<_>>()?)
    }

    fn inner(&mut self) -> Result<Built<'a>> {
        match self.required("of", |spec, key| Ok(spec.take(key)))? {
            Parameter::Function(function) => Ok(function),
            Parameter::Blocks(mut specs) if specs.len() == 1 => specs.remove(0).build(),
            _ => Err(Error::invalid("of", "must be one function")),
        }
    }
}

fn column_major(matrix: &dyn Operator) -> Vec<f64> {
    let (mut unit, mut values) = (vec![0.0; matrix.cols()], vec![0.0; matrix.rows() * matrix.cols()]);
    for (j, column) in values.chunks_mut(matrix.rows().max(1)).enumerate() {
        unit[j] = 1.0;
        matrix.apply(&unit, column, Threads::ONE);
        unit[j] = 0.0;
    }
    values
}
