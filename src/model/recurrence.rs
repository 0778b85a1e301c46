//! The equation, and the ways to state it.

use super::meaning::{Floats, Meaning, parts, rounds_to};
use super::{SparseBlocks, Written, checked, checked_square};
use crate::dense::Matrix;
use crate::error::{Result, ensure, error};
use crate::kernel::{Extent, extent};
use crate::number::{ComplexRational, Field, gcd, lcm};
use crate::options::RunOptions;
use crate::sorting::SortOnce;
use faer::Mat;
use std::sync::Arc;

/// The largest state size d r. It keeps every count of entries within 128 bits and every index within 64.
const MAX_STATE: u128 = 1 << 48;

type Exact = Recurrence<ComplexRational>;

/// The equation E(n) Y(n+r) = A_1(n) Y(n+r-1) + ... + A_r(n) Y(n) + f(n), for n = start, start + 1, ...
///
/// Blocks are d x d and periodic, or with r = 1 [rectangular](Recurrence::periodic). Phase 0 is n = start. The state is Z(n) = (Y(n+r-1), ..., Y(n)), newest first.
/// Clones share their coefficients.
///
/// # Example
///
/// ```
/// use monodromy::{Options, Recurrence, faer::mat};
/// let fibonacci = Recurrence::periodic(&[[mat![[1.0]], mat![[1.0]]]])?;
/// let power = fibonacci.power(10, &Options::default())?;
/// assert_eq!(power.matrix.to_mat(), Some(mat![[89.0, 55.0], [55.0, 34.0]]));
/// # Ok::<(), monodromy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recurrence<T> {
    pub(crate) dimension: usize,
    pub(crate) order: usize,
    /// Increasing, and without the terms that are zero at every phase, unless all are.
    pub(crate) lags: Vec<usize>,
    /// The lags as the caller gave them, or none if they are `lags`.
    pub(crate) stated: Vec<usize>,
    /// For each phase, the row-major block row of its terms.
    pub(crate) rows: Arc<Vec<T>>,
    pub(crate) extent: Extent,
    /// Row-major blocks, or empty for the identity.
    pub(crate) leading: Arc<Vec<T>>,
    /// The blocks, if they are held sparse. Then there are no `rows` and no `leading` ones.
    pub(crate) sparse: Option<Arc<SparseBlocks<T>>>,
    /// The components at each phase, if they are not all d. Blocks and vectors are padded to d.
    pub(crate) sizes: Vec<usize>,
    pub(crate) forcing: Vec<T>,
    pub(crate) inputs: Arc<Vec<T>>,
    pub(crate) start: i64,
    pub(crate) meaning: Meaning<Exact>,
}

impl<T: Field> Recurrence<T> {
    /// The equation whose A_(j+1)(n) is `phases[n][j]`.
    ///
    /// With one term the blocks may be rectangular: phase n takes d(n) components to d(n+1). Then the products,
    /// [`Recurrence::solve`] and [`Recurrence::floquet`] apply, and each vector has the [size](Recurrence::size_at) of its phase.
    ///
    /// # Errors
    ///
    /// `Input` if there is no block, the blocks do not fit each other, the phases differ in their number of
    /// terms, or an entry is not finite. The same holds for the other constructors.
    pub fn periodic(phases: &[impl AsRef<[Mat<T>]>]) -> Result<Self> {
        let order = phases.first().map_or(0, |terms| terms.as_ref().len());
        Self::sparse(&Vec::from_iter(1..=order), phases)
    }

    /// The equation in which `phases[n][j]` multiplies the value `lags[j]` steps back. Absent lags cost nothing.
    ///
    /// # Errors
    ///
    /// `Input` also if a lag is zero or repeated.
    pub fn sparse(lags: &[usize], phases: &[impl AsRef<[Mat<T>]>]) -> Result<Self> {
        let phases = phases
            .iter()
            .map(|terms| terms.as_ref().iter().map(Mat::as_ref));
        Self::from_phases(lags, phases)
    }

    /// Y(n+1) = `matrix` Y(n).
    ///
    /// # Errors
    ///
    /// As for [`Recurrence::periodic`].
    pub fn from_matrix(matrix: &Mat<T>) -> Result<Self> {
        Self::periodic(&[std::slice::from_ref(matrix)])
    }

    /// P_0 x(k) + ... + P_r x(k+r) = f(k), for `coefficients` P_0 to P_r. P_r may be singular.
    ///
    /// # Errors
    ///
    /// `Input` also if there are fewer than two.
    pub fn polynomial(coefficients: &[Mat<T>]) -> Result<Self> {
        ensure!(
            coefficients.len() >= 2,
            Input,
            "polynomial has {} blocks; give P_0 and P_1 at least",
            coefficients.len()
        );
        let (d, order) = (coefficients[0].nrows(), coefficients.len() - 1);
        let block = |j: usize| {
            let name = || format!("polynomial[{j}]");
            checked(coefficients[j].as_ref(), (d, d), &name)
        };
        let mut blocks = Vec::new();
        for j in (0..order).rev() {
            blocks.extend(block(j)?.entries().iter().map(T::neg));
        }
        let system = Self::from_blocks(d, &Vec::from_iter(1..=order), blocks)?;
        Ok(system.with_leading_blocks(block(order)?.entries().to_vec()))
    }

    /// x(k+1) = `a` x(k) + `b` x(k-`m`), starting at index -`m`.
    ///
    /// # Errors
    ///
    /// `Input` also if `m` is zero.
    pub fn delayed(a: &Mat<T>, b: &Mat<T>, m: usize) -> Result<Self> {
        ensure!(
            m > 0,
            Input,
            "delay.m is 0; give a delay of at least 1, or use matrix with a + b"
        );
        let a = checked_square(a.as_ref(), "delay.a")?;
        let b = checked(b.as_ref(), (a.rows(), a.rows()), &|| "delay.b".into())?;
        let blocks = [a.entries(), b.entries()].concat();
        let system = Self::from_blocks(a.rows(), &[1, m.saturating_add(1)], blocks)?;
        Ok(system.with_start(-(m as i64)))
    }

    /// From a caller's finite entries, in the order phase, term, row, column.
    pub(crate) fn from_blocks(d: usize, lags: &[usize], blocks: Vec<T>) -> Result<Self> {
        let mut system = Self::from_bare_blocks(d, lags, blocks)?;
        system.meaning = Meaning::of_given(&system.rows);
        Ok(system)
    }

    /// The same, for a caller that will say what they stand for.
    pub(crate) fn from_bare_blocks(d: usize, lags: &[usize], blocks: Vec<T>) -> Result<Self> {
        ensure!(
            d > 0 && !blocks.is_empty(),
            Input,
            "there are no coefficients; give at least one phase with one block"
        );
        Ok(Self::from_sorted_blocks(
            d,
            lags,
            sorted_terms(d, lags)?,
            blocks,
        ))
    }

    /// The same, given the places of the `lags` in increasing order of those.
    pub(super) fn from_sorted_blocks(
        d: usize,
        lags: &[usize],
        mut terms: Vec<usize>,
        mut blocks: Vec<T>,
    ) -> Self {
        let (area, given) = (d * d, lags.len());
        let last = terms[given - 1];

        // Terms that are zero at every phase are dropped, but one always stays.
        terms.retain(|&term| {
            let mut phases = blocks[term * area..].chunks(given * area);
            phases.any(|phase| !phase[..area].iter().all(T::is_zero))
        });
        if terms.is_empty() {
            terms.push(last);
        }

        // In place, a phase at a time: a phase never moves past its own start.
        let (period, length) = (blocks.len() / (given * area), terms.len() * area);
        if !((d == 1 || given == 1) && terms.iter().copied().eq(0..given)) {
            let places = row_places(d, &terms);
            let mut phase_blocks = blocks[..given * area].to_vec();
            for phase in 0..period {
                phase_blocks.clone_from_slice(&blocks[phase * given * area..][..given * area]);
                for (entry, &place) in blocks[phase * length..].iter_mut().zip(&places) {
                    entry.clone_from(&phase_blocks[place]);
                }
            }
            blocks.truncate(period * length);
        }

        let kept = terms.iter().map(|&term| lags[term]).collect();
        let mut system = Self::from_rows(d, lags[last], kept, blocks);
        if system.lags != lags {
            system.stated = lags.to_vec();
        }
        system
    }

    /// From computed block rows, which stand for themselves.
    pub(crate) fn from_rows(
        dimension: usize,
        order: usize,
        lags: Vec<usize>,
        rows: Vec<T>,
    ) -> Self {
        Self {
            dimension,
            order,
            lags,
            stated: Vec::new(),
            extent: extent(if T::BOUNDED { &rows } else { &[] }),
            rows: Arc::new(rows),
            leading: Arc::default(),
            sparse: None,
            sizes: Vec::new(),
            forcing: Vec::new(),
            inputs: Arc::default(),
            start: 0,
            meaning: Meaning::Themselves,
        }
    }

    pub(crate) fn of_matrix(matrix: &Matrix<T>) -> Self {
        Self::from_rows(matrix.rows(), 1, vec![1], matrix.entries().to_vec())
    }

    /// Y(n+1) = `matrix` Y(n), for a caller's matrix.
    pub(crate) fn of_given_matrix(matrix: &Matrix<T>) -> Self {
        Self {
            meaning: Meaning::of_given(matrix.entries()),
            ..Self::of_matrix(matrix)
        }
    }

    /// Sets E for each phase of its own period. It may be singular.
    ///
    /// # Errors
    ///
    /// `Input` if a block is not d x d or not finite.
    pub fn with_leading(self, leading: &[Mat<T>]) -> Result<Self> {
        self.with_leading_views(&Vec::from_iter(leading.iter().map(Mat::as_ref)))
    }

    pub(crate) fn with_leading_blocks(mut self, blocks: Vec<T>) -> Self {
        let d = self.dimension;
        let is_of_identity = |at: usize| match at % (d + 1) {
            0 => blocks[at].sub(&T::one()).is_zero(),
            _ => blocks[at].is_zero(),
        };
        // A longer list of identities still sets the period.
        let absent = blocks.len() == d * d && (0..d * d).all(is_of_identity);
        self.admit(&blocks, Exact::with_leading_blocks);
        self.leading = Arc::new(if absent { Vec::new() } else { blocks });
        self
    }

    /// Sets f for each phase of its own period.
    ///
    /// # Errors
    ///
    /// `Input` if a vector does not have d finite entries.
    pub fn with_forcing(self, forcing: &[impl AsRef<[T]>]) -> Result<Self> {
        let forcing = self.joined(forcing, true, "forcing")?;
        self.with_joined_forcing(forcing)
    }

    pub(crate) fn with_joined_forcing(mut self, forcing: Vec<T>) -> Result<Self> {
        let forcing = self.unless_zero(forcing, "forcing")?;
        self.admit(&forcing, |exact, forcing| Exact { forcing, ..exact });
        Ok(Self { forcing, ..self })
    }

    /// Adds `inputs[k]` to f(start + k), once.
    ///
    /// # Errors
    ///
    /// `Input` if a vector does not have d finite entries.
    pub fn with_inputs(self, inputs: &[impl AsRef<[T]>]) -> Result<Self> {
        let inputs = self.joined(inputs, false, "inputs")?;
        self.with_joined_inputs(inputs)
    }

    pub(crate) fn with_joined_inputs(mut self, inputs: Vec<T>) -> Result<Self> {
        let inputs = Arc::new(self.unless_zero(inputs, "inputs")?);
        self.admit(&inputs, |exact, inputs| Exact {
            inputs: inputs.into(),
            ..exact
        });
        Ok(Self { inputs, ..self })
    }

    /// Takes further numbers of the caller's into the meaning. `put` gives them to the equation in fractions.
    fn admit(&mut self, values: &[T], put: fn(Exact, Vec<ComplexRational>) -> Exact) {
        match &mut self.meaning {
            Meaning::Floats(floats) => *floats = floats.beside(parts(values)),
            Meaning::Written(written) => {
                let floats = Floats::default().beside(parts(values));
                let exact = floats.import(values, 0);
                *written = written.map(move |system| put(system.clone(), exact.clone()));
            }
            _ => {}
        }
        self.share_floats();
    }

    /// Sets the index of the first initial value, which is phase 0.
    #[must_use]
    pub fn with_start(mut self, start: i64) -> Self {
        let change = move |exact: &Exact| exact.clone().with_start(start);
        (self.start, self.meaning) = (start, self.meaning.rearranged(change));
        self
    }

    /// Says which fractions the floats were rounded from, where they are no short decimals: 1/3, say.
    ///
    /// Runs start in f64 as before, and every result is for `written`. Call this on the finished equation. Analyses
    /// return `Input` unless each float is the nearest to its fraction.
    #[must_use]
    pub fn with_written(self, written: Written<Recurrence<ComplexRational>>) -> Self {
        if self.sparse.is_some() {
            return self.laid_out_dense().with_written(written);
        }
        let exact = &written.get(0).values;
        let is_rounding = (self.dimension, self.order) == (exact.dimension, exact.order)
            && self.lags == exact.lags
            && (0..4).all(|k| rounds_to(exact.arrays()[k], self.arrays()[k]));

        let start = self.start;
        let meaning = match is_rounding {
            _ if T::EXACT => Meaning::Themselves,
            true => Meaning::Written(written.map(move |exact| exact.clone().with_start(start))),
            false => Meaning::Mismatched(error!(
                Input,
                "the equation as written does not round to the one in floats; give the same equation"
            )),
        };
        Self { meaning, ..self }
    }

    /// What every analysis checks first.
    pub(crate) fn validate(&self, options: &RunOptions) -> Result<()> {
        let numbers = 2.0 * (self.rows.len() + self.leading.len()) as f64;
        options.reserve::<T>(numbers, "the equation")?;
        self.meaning.validate()
    }

    /// The right sides of the steps, end to end and each padded to d. They are `periodic`, or else end.
    fn joined(&self, vectors: &[impl AsRef<[T]>], is_periodic: bool, name: &str) -> Result<Vec<T>> {
        let lengths = Vec::from_iter(vectors.iter().map(|vector| vector.as_ref().len()));
        super::rectangular::require_lengths(
            (&self.sizes, self.dimension),
            &lengths,
            is_periodic,
            name,
        )?;
        let mut all = Vec::new();
        for (n, vector) in (1..).zip(vectors) {
            all.extend_from_slice(vector.as_ref());
            all.resize(n * self.dimension, T::zero());
        }
        Ok(all)
    }

    /// The `vectors`, which lie end to end and must be finite, or none if all are zero.
    fn unless_zero(&self, vectors: Vec<T>, name: &str) -> Result<Vec<T>> {
        if let Some(at) = vectors.iter().position(|entry| !entry.is_finite()) {
            let (d, n) = (self.dimension, at / self.dimension);
            return Err(error!(
                Input,
                "{name}[{n}] is {:?}; give finite numbers",
                &vectors[n * d..][..d]
            ));
        }
        Ok(if vectors.iter().all(T::is_zero) {
            Vec::new()
        } else {
            vectors
        })
    }

    /// The size d of a block, or the largest size of a phase.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The largest lag r.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The common period p of the coefficients and the leading coefficient.
    pub fn period(&self) -> usize {
        lcm(self.row_count(), self.leading_count().max(1))
    }

    /// The size N = d r of the state.
    pub fn state_size(&self) -> usize {
        self.dimension * self.order
    }

    /// The index of the first initial value.
    pub fn start(&self) -> i64 {
        self.start
    }

    pub(crate) fn row_length(&self) -> usize {
        self.lags.len() * self.dimension
    }

    pub(crate) fn row_count(&self) -> usize {
        match &self.sparse {
            Some(sparse) => sparse.blocks.layout.phases(),
            None => self.rows.len() / (self.dimension * self.row_length()),
        }
    }

    pub(crate) fn leading_count(&self) -> usize {
        match &self.sparse {
            Some(sparse) => sparse.blocks.layout.leading.len(),
            None => self.leading.len() / (self.dimension * self.dimension),
        }
    }

    /// The steps that have an input.
    pub(crate) fn input_steps(&self) -> usize {
        self.inputs.len() / self.dimension
    }

    /// All the numbers: the rows, the leading blocks, the forcing and the inputs.
    pub(crate) fn arrays(&self) -> [&[T]; 4] {
        [&self.rows, &self.leading, &self.forcing, &self.inputs]
    }

    /// The common period of the coefficients and the forcing.
    pub(crate) fn forced_period(&self) -> usize {
        lcm(self.period(), (self.forcing.len() / self.dimension).max(1))
    }

    /// The greatest common divisor of the lags: the number of sequences that never meet.
    pub(crate) fn stride(&self) -> usize {
        self.lags.iter().copied().fold(self.order, gcd)
    }

    /// In the caller's order, and with the terms that are zero at every phase.
    pub(crate) fn stated_lags(&self) -> &[usize] {
        if self.stated.is_empty() {
            &self.lags
        } else {
            &self.stated
        }
    }
}

/// The places of a caller's `lags`, in increasing order of those.
pub(super) fn sorted_terms(d: usize, lags: &[usize]) -> Result<Vec<usize>> {
    let mut terms: Vec<usize> = (0..lags.len()).collect();
    terms.order_by_key(|&term| lags[term]);
    ensure!(
        lags[terms[0]] > 0,
        Input,
        "lags holds 0; lags start at 1, and the coefficient of the new value is leading"
    );
    for pair in terms.windows(2) {
        ensure!(
            lags[pair[0]] != lags[pair[1]],
            Input,
            "lags holds {} twice; add the two blocks",
            lags[pair[0]]
        );
    }
    let order = lags[terms[terms.len() - 1]];
    ensure!(
        order as u128 * d as u128 <= MAX_STATE,
        Limit,
        "the lag {order} makes a state of over 2^48 numbers; shorten it"
    );
    Ok(terms)
}

/// For each entry of the block row of these `terms`, its place among d x d blocks that lie end to end.
fn row_places(d: usize, terms: &[usize]) -> Vec<usize> {
    let row = |i: usize| terms.iter().map(move |term| (term * d + i) * d);
    Vec::from_iter((0..d).flat_map(row).flat_map(|first| first..first + d))
}
