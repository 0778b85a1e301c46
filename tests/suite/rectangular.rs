//! Phases that differ in size, against plain products of their blocks.

use crate::support::{
    Sample, identity, largest, mismatch, plain, plus, relative_error, seeds, times,
};
use monodromy::faer::{Mat, mat};
use monodromy::{ErrorKind, Initial, Options, Rational, Recurrence, c64};

fn agree_with_plain_products<T: Sample>(count: u64) {
    for (seed, mut rng) in seeds(count) {
        let mut sizes = Vec::from_iter((0..rng.usize(2..6)).map(|_| rng.usize(1..6)));
        sizes[1] += usize::from(sizes[1] == sizes[0]);
        let (period, size) = (sizes.len(), |step: usize| sizes[step % sizes.len()]);
        let blocks =
            Vec::from_iter((0..period).map(|n| T::matrix(&mut rng, size(n + 1), size(n), 1.0)));
        let forcing = Vec::from_iter((0..period).map(|n| T::matrix(&mut rng, size(n + 1), 1, 1.0)));
        let column = |own: &Mat<c64>| T::narrowed(own).col_as_slice(0).to_vec();

        // A leading block on both sides changes no result.
        let has_leading = rng.bool();
        let leading = (0..period).map(|n| {
            if has_leading {
                T::well_conditioned(&mut rng, size(n + 1))
            } else {
                identity(size(n + 1))
            }
        });
        let leading = Vec::from_iter(leading);
        let phases =
            Vec::from_iter((0..period).map(|n| [T::narrowed(&times(&leading[n], &blocks[n]))]));
        let given = Vec::from_iter(leading.iter().filter(|_| has_leading).map(T::narrowed));
        let system = Recurrence::periodic(&phases)
            .unwrap()
            .with_leading(&given)
            .unwrap();
        let system = system
            .with_forcing(&Vec::from_iter(
                (0..period).map(|n| column(&times(&leading[n], &forcing[n]))),
            ))
            .unwrap();

        let (options, mut value) = (Options::default(), T::matrix(&mut rng, size(0), 1, 1.0));
        let mut solver = system
            .solve(&Initial::vectors(&[column(&value)]).unwrap(), &options)
            .unwrap();
        let mut product = identity(size(0));
        for step in 0..2 * period {
            assert!(
                relative_error(&plain(&solver.at(step as i64).unwrap()), &value) < 1e-9,
                "seed {seed}"
            );
            let found = system.transition(step as u64, &options).unwrap().matrix;
            assert!(
                relative_error(&plain(&found), &product) < 1e-9,
                "seed {seed}"
            );
            value = plus(
                &times(&blocks[step % period], &value),
                1.0,
                &forcing[step % period],
            );
            product = times(&blocks[step % period], &product);
        }

        // The multipliers that are not zero are those at the phase of the fewest components.
        let least = (0..period).min_by_key(|&n| sizes[n]).unwrap();
        let core = (least..least + period).fold(identity(size(least)), |own, n| {
            times(&blocks[n % period], &own)
        });
        let values = |floquet: &monodromy::Floquet| {
            Vec::from_iter(
                floquet
                    .multipliers
                    .iter()
                    .map(|own| own.value.value().unwrap()),
            )
        };
        let mut wanted = values(
            &Recurrence::from_matrix(&core)
                .unwrap()
                .floquet(&options)
                .unwrap(),
        );
        wanted.resize(size(0), c64::ZERO);
        let found = system.floquet(&options.clone().vectors(true)).unwrap();
        assert!(
            mismatch(values(&found), &wanted, 1e-3 * wanted[0].norm()) < 1e-8,
            "seed {seed}: {sizes:?} {:?} for {wanted:?}",
            values(&found)
        );
        for multiplier in &found.multipliers {
            let vectors = multiplier.vectors.as_ref().unwrap();
            let first = Mat::from_fn(size(0), 1, |i, _| vectors[(i, 0)]);
            let image = blocks
                .iter()
                .fold(first.clone(), |own, block| times(block, &own));
            assert!((first.norm_l2() - 1.0).abs() < 1e-12, "seed {seed}");
            assert!(
                largest(&plus(&image, -multiplier.value.value().unwrap(), &first)) < 1e-8,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn products_values_and_multipliers_have_the_sizes_of_their_phases() {
    agree_with_plain_products::<f64>(60);
    agree_with_plain_products::<c64>(20);
}

/// Seeds become a seedling and a seed, and those make seeds: the multiplier is 0.3 * 8 + 0.5 * 0.6.
#[test]
fn sensitivities_have_the_shapes_of_the_blocks() {
    let plant = Recurrence::periodic(&[[mat![[0.3], [0.5]]], [mat![[8.0, 0.6]]]]).unwrap();
    let floquet = plant
        .floquet(&Options::default().sensitivities(true))
        .unwrap();
    assert_eq!(floquet.multipliers.len(), 1);
    let sensitivity = floquet.multipliers[0].sensitivity.as_ref().unwrap();
    for (phase, wanted) in [(0, mat![[8.0], [0.6]]), (1, mat![[0.3, 0.5]])] {
        let found = plain(&sensitivity.derivatives(phase, 1).unwrap());
        assert!(relative_error(&found, &crate::support::widened(&wanted)) < 1e-13);
    }
    assert_eq!(
        plant.jordan(&Options::default()).unwrap_err().kind(),
        ErrorKind::Input
    );
}

#[test]
fn fractions_stay_exact_and_blocks_must_follow_each_other() {
    let [third, two]: [Rational; 2] = ["1/3", "2"].map(|text| text.parse().unwrap());
    let (grow, sow) = (mat![[third.clone()], [two.clone()]], mat![[two, third]]);
    let system = Recurrence::periodic(&[[grow.clone()], [sow]]).unwrap();
    let power = system.power(2, &Options::default()).unwrap().matrix;
    assert_eq!(
        (power.nrows(), power.get(0, 0).mantissa().to_string()),
        (1, "16/9".to_owned())
    );

    let refusal = Recurrence::periodic(&[[grow.clone()], [grow]])
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("coefficients[0][0] is 2 x 1; make it 2 x 2"),
        "{refusal}"
    );
}
