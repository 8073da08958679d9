//! Quadratic programs in OSQP's form, from problem files or generated: minimise yᵀPy / 2 + q·y + constant subject to
//! lower ≤ Cy ≤ upper.

use std::path::Path;

use aladmm_io::{ProblemFile, ReadOptions};
use aladmm_linop::{Identity, Operator, Sparse};
use aladmm_prox::{Bounds, Piecewise, Quadratic};
use aladmm_vi::Problem;
use anyhow::{Result, ensure};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Default)]
pub(super) struct Program {
    pub(super) name: String,
    pub(super) p: Vec<(usize, usize, f64)>,
    pub(super) q: Vec<f64>,
    pub(super) constant: f64,
    pub(super) c: Vec<(usize, usize, f64)>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    pub(super) optimum: Option<f64>,
}

fn entries(operator: &dyn Operator) -> Vec<(usize, usize, f64)> {
    let mut list = Vec::new();
    operator.for_each_entry(&mut |row, column, value| {
        list.extend((value != 0.0).then_some((row, column, value)))
    });
    list
}

impl Program {
    /// Reads an MPS or QPS file, or `problem.toml` in a folder, where a number after the word "optimum" is taken as that.
    pub(super) fn read(place: &Path) -> Result<Self> {
        let path = if place.is_dir() { place.join("problem.toml") } else { place.to_owned() };
        let problem = ProblemFile::read(&path, &ReadOptions::default())?.problem;
        let (rows, cols, g) = (problem.b().rows(), problem.b().cols(), problem.g());
        let (mut limits, mut terms) = (vec![Piecewise::default(); rows], vec![Piecewise::default(); cols]);
        let is_box = problem.f().is_indicator() && problem.f().as_piecewise(&mut limits);
        let is_slack = problem.a().as_diagonal().is_some_and(|a| (0..rows).all(|i| a.at(i) == -1.0));
        ensure!(is_box && is_slack, "f must be a box, with A = -1");
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        let mut program = Self {
            name: place.file_name().unwrap_or_default().to_string_lossy().replace(".gz", ""),
            c: entries(&**problem.b()),
            lower: limits.iter().zip(problem.rhs()).map(|(term, rhs)| term.lower + rhs).collect(),
            upper: limits.iter().zip(problem.rhs()).map(|(term, rhs)| term.upper + rhs).collect(),
            optimum: text
                .split_whitespace()
                .skip_while(|word| *word != "optimum")
                .nth(1)
                .and_then(|word| word.parse().ok()),
            ..Self::default()
        };
        if let Some(form) = g.as_quadratic(cols) {
            (program.p, program.q, program.constant) =
                (entries(&*form.hessian), form.linear, g.value(&vec![0.0; cols]));
            return Ok(program);
        }
        let is_linear =
            g.as_piecewise(&mut terms) && terms.iter().all(|term| term.curvature + term.jump == 0.0);
        ensure!(is_linear, "g must be quadratic, or linear with bounds");
        for (j, term) in terms.iter().enumerate() {
            program.q.push(term.slope);
            if term.lower.is_finite() || term.upper.is_finite() {
                program.constrain([(j, 1.0)], term.lower, term.upper);
            }
        }
        Ok(program)
    }

    /// P and C.
    pub(super) fn matrices(&self) -> Result<[Sparse<'static>; 2]> {
        let (rows, cols) = (self.lower.len(), self.q.len());
        Ok([Sparse::from_triplets(cols, cols, &self.p)?, Sparse::from_triplets(rows, cols, &self.c)?])
    }

    pub(super) fn problem<'a>(&self, [p, c]: &'a [Sparse<'a>; 2]) -> Result<Problem<'a>> {
        let f = Bounds::new(self.lower.clone(), self.upper.clone())?;
        let g = Quadratic::new(p)?.with_linear(self.q.clone())?.with_constant(self.constant)?;
        Ok(Problem::new(f, g, Identity::scaled(c.rows(), -1.0), c, vec![0.0; c.rows()])?)
    }

    /// The same program with its rows and columns shuffled, and each in a unit between 0.01 and 100.
    pub(super) fn disguised(&self) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut disguise = |length: usize| {
            let mut places: Vec<usize> = (0..length).collect();
            places.shuffle(&mut random);
            places
                .into_iter()
                .map(|place| (place, 10f64.powf(random.random_range(-2.0..2.0))))
                .collect::<Vec<_>>()
        };
        let (rows, cols) = (disguise(self.lower.len()), disguise(self.q.len()));
        let vector = |values: &[f64], moves: &[(usize, f64)]| {
            let mut moved = values.to_vec();
            values.iter().zip(moves).for_each(|(value, &(place, unit))| moved[place] = value * unit);
            moved
        };
        let matrix = |entries: &[(usize, usize, f64)], rows: &[(usize, f64)]| {
            entries
                .iter()
                .map(|&(i, j, value)| (rows[i].0, cols[j].0, value * (rows[i].1 * cols[j].1)))
                .collect()
        };
        Self {
            p: matrix(&self.p, &cols),
            q: vector(&self.q, &cols),
            c: matrix(&self.c, &rows),
            lower: vector(&self.lower, &rows),
            upper: vector(&self.upper, &rows),
            ..self.clone()
        }
    }

    fn constrain(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) {
        self.c.extend(entries.into_iter().map(|(column, value)| (self.lower.len(), column, value)));
        self.lower.push(lower);
        self.upper.push(upper);
    }

    /// Long-only holdings that trade return against the risk of a factor model.
    pub(super) fn portfolio(assets: usize, factors: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        let mut program = Self { name: format!("portfolio, {assets} assets"), ..Self::default() };
        for j in 0..assets + factors {
            program.p.push((
                j,
                j,
                if j < assets { random.random_range(0.0..(factors as f64).sqrt()) } else { 2.0 },
            ));
            program.q.push(if j < assets { random.random_range(-2.0..2.0) } else { 0.0 });
        }
        for factor in 0..factors {
            let loadings =
                (0..assets).map(|j| (j, random.random_range(-2.0..2.0f64))).filter(|(_, v)| v.abs() > 1.0);
            program.constrain(loadings.chain([(assets + factor, -1.0)]), 0.0, 0.0);
        }
        program.constrain((0..assets).map(|j| (j, 1.0)), 1.0, 1.0);
        (0..assets).for_each(|j| program.constrain([(j, 1.0)], 0.0, INFINITY));
        program
    }

    /// Least squares on the accelerations of a robot's joints, with limits on each and on as many combinations.
    pub(super) fn dense(joints: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(5);
        let mut vector = || (0..joints).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let tasks: Vec<Vec<f64>> = (0..2 * joints).map(|_| vector()).collect();
        let entry = |i: usize, j: usize| (i, j, tasks.iter().map(|task| task[i] * task[j]).sum());
        let p = (0..joints * joints).map(|k| entry(k / joints, k % joints)).collect();
        let q = vector().iter().map(|slope| slope * joints as f64).collect();
        let mut program = Self { name: format!("dense, {joints} variables"), p, q, ..Self::default() };
        for joint in 0..joints {
            program.constrain([(joint, 1.0)], -1.0, 1.0);
            program.constrain(vector().into_iter().enumerate(), -INFINITY, 0.3 * (joints as f64).sqrt());
        }
        program
    }

    /// Steering a chain of masses on springs to rest, with bounded forces.
    pub(super) fn control(masses: usize, horizon: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        let mut program =
            Self { name: format!("control, {masses} masses, {horizon} stages"), ..Self::default() };
        let (step, place) =
            (0.2, |stage: usize, kind: usize, mass: usize| (3 * stage + kind) * masses + mass);
        program.q = vec![0.0; 3 * masses * horizon];
        for (stage, mass) in (0..horizon).flat_map(|stage| (0..masses).map(move |mass| (stage, mass))) {
            let [position, speed, force] = [0, 1, 2].map(|kind| place(stage, kind, mass));
            program.p.extend([(position, position, 1.0), (speed, speed, 1.0), (force, force, 0.1)]);
            program.q[position] = random.random_range(-1.0..1.0);
            program.constrain([(force, 1.0)], -0.3, 0.3);
            if stage == 0 {
                let start = random.random_range(-2.0..2.0);
                program.constrain([(position, 1.0)], start, start);
                program.constrain([(speed, 1.0)], 0.0, 0.0);
                continue;
            }
            let [was_at, old_speed, old_force] = [0, 1, 2].map(|kind| place(stage - 1, kind, mass));
            program.constrain([(position, 1.0), (was_at, -1.0), (speed, -step)], 0.0, 0.0);
            let neighbours = [mass.wrapping_sub(1), mass + 1].into_iter().filter(|&other| other < masses);
            let springs = neighbours.map(|other| (place(stage - 1, 0, other), -step));
            let own = [(speed, 1.0), (old_speed, -1.0), (was_at, 2.0 * step), (old_force, -step)];
            program.constrain(own.into_iter().chain(springs), 0.0, 0.0);
        }
        program
    }

    /// A transport plan with tied costs, a redundant equality and every capacity stated twice, so that neither the
    /// solution nor its multipliers are unique.
    pub(super) fn degenerate(places: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(4);
        let mut program =
            Self { name: format!("degenerate, {places} × {places} transport"), ..Self::default() };
        for route in 0..places * places {
            program.q.push(f64::from(random.random_range(1..20)));
            program.p.extend((route % 10 == 0).then_some((route, route, 1.0)));
            program.constrain([(route, 1.0)], 0.0, 1.0);
            program.constrain([(route, 2.0)], -INFINITY, 2.0);
        }
        for place in 0..places {
            program.constrain((0..places).map(|to| (place * places + to, 1.0)), 3.0, 3.0);
            program.constrain((0..places).map(|from| (from * places + place, 1.0)), 3.0, 3.0);
        }
        program
    }
}
