//! The library as a dependent crate meets it: its errors, its accounts, its numbers and its threads.

use monodromy::faer::{Mat, MatRef, mat};
use monodromy::{
    Arithmetic, ErrorDetail, ErrorKind, Initial, Method, Options, Rational, Recurrence, Scaled,
    Technique, c64,
};

#[test]
fn errors_carry_their_values_and_name_no_flag() {
    let uneven = Recurrence::periodic(&[[Mat::<f64>::zeros(2, 2), Mat::zeros(2, 3)]]).unwrap_err();
    assert!(matches!(
        uneven.detail(),
        Some(ErrorDetail::Shape {
            found: (2, 3),
            expected: (2, 2),
            ..
        })
    ));

    let not_finite = Recurrence::from_matrix(&mat![[1.0, 0.0], [f64::NAN, 1.0]]).unwrap_err();
    assert!(matches!(
        not_finite.detail(),
        Some(ErrorDetail::NotFinite {
            row: 1,
            column: 0,
            ..
        })
    ));

    let long = Recurrence::sparse(&[1, 1 << 24], &[[mat![[0.5]], mat![[0.25]]]]).unwrap();
    let too_large = long.monodromy(&Options::default()).unwrap_err();
    assert_eq!(too_large.kind(), ErrorKind::Limit);
    assert!(matches!(
        too_large.detail(),
        Some(ErrorDetail::Memory { .. })
    ));
    assert!(!too_large.to_string().contains("--"), "{too_large}");
}

#[test]
fn the_typed_account_says_what_the_words_say() {
    let options = Options::default().method(Method::Squaring);
    let rotation = Recurrence::from_matrix(&mat![[0.6, -0.8], [0.8, 0.6]]).unwrap();
    let near = rotation.power(64, &options).unwrap().accuracy;
    assert_eq!(near.technique, Technique::Squaring);
    assert_eq!(near.arithmetic, Arithmetic::F64);
    assert_eq!((near.method.as_str(), near.collocation), ("squaring", None));

    let far = rotation
        .power(1 << 60, &Options::default())
        .unwrap()
        .accuracy;
    assert_ne!(far.arithmetic, Arithmetic::F64);
    assert_eq!(far.method, format!("squaring, {}", far.arithmetic));

    let halving = Recurrence::from_matrix(&mat![["1/2".parse::<Rational>().unwrap()]]).unwrap();
    let exact = halving.power(64, &options).unwrap().accuracy;
    assert_eq!(exact.arithmetic, Arithmetic::Exact);
}

#[test]
fn scaled_numbers_print_as_plain_ones_do() {
    for plain in [0.0, 0.25, -1234.5678, 9.9996, 1e-7, -3e250, f64::INFINITY] {
        let scaled = Scaled::from(plain);
        assert_eq!(format!("{scaled}"), format!("{plain:?}"));
        assert_eq!(format!("{scaled:.3}"), format!("{plain:.3}"));
        assert_eq!(format!("{scaled:+12.2}"), format!("{plain:+12.2}"));
        assert_eq!(format!("{scaled:e}"), format!("{plain:e}"));
        assert_eq!(format!("{scaled:<14.3e}"), format!("{plain:<14.3e}"));
    }

    assert_eq!(
        format!("{:.2}", Scaled::from(-9.999e300) * 1e300),
        "-1.00e601"
    );
    assert_eq!(
        format!("{:.1}", Scaled::from(c64::new(0.5, -2.0))),
        "0.5-2.0i"
    );
}

#[test]
fn scaled_arithmetic_rounds_as_f64_does_at_any_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    let shift = Scaled::from(2f64.powi(1000)) * 2f64.powi(1000);
    for _ in 0..200 {
        let [a, b] = [(); 2].map(|()| (rng.f64() - 0.5) * 10f64.powi(rng.i32(-20..20)));
        let [large_a, large_b] = [a, b].map(|plain| shift * plain);
        assert_eq!(((large_a + large_b) / shift).value(), Some(a + b));
        assert_eq!(((large_a - large_b) / shift).value(), Some(a - b));
        assert_eq!((large_a * large_b / shift / shift).value(), Some(a * b));
        assert_eq!((-large_a / large_b).abs().value(), Some((a / b).abs()));
    }

    assert_eq!((shift / 0.0).value(), Some(f64::INFINITY));
    assert_eq!(Scaled::from(c64::new(3.0, 4.0)).abs().value(), Some(5.0));
}

#[test]
fn slices_and_strided_views_give_the_equation_that_matrices_give() {
    let entries = Vec::from_iter((0..16).map(|k| f64::from(k * k % 7) - 2.0));
    let block = |k: usize| Mat::from_fn(2, 2, |i, j| entries[4 * k + 2 * i + j]);
    let view = |k: usize| MatRef::from_column_major_slice(&entries[4 * k..][..4], 2, 2).transpose();
    let history = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let leading = mat![[2.0, 1.0], [0.0, 1.0]];
    let tenth = |system: Recurrence<f64>, initial: Initial<f64>| {
        let mut solver = system.solve(&initial, &Options::default()).unwrap();
        solver.at(10).unwrap().to_mat().unwrap()
    };

    let owned = Recurrence::sparse(&[3, 1], &[[block(0), block(1)], [block(2), block(3)]]).unwrap();
    let want = tenth(
        owned.with_leading(std::slice::from_ref(&leading)).unwrap(),
        Initial::vectors(&[[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]).unwrap(),
    );

    let flat = Recurrence::from_slice(2, &[3, 1], &entries).unwrap();
    let flat = flat.with_leading_views(&[leading.as_ref()]).unwrap();
    assert_eq!(tenth(flat, Initial::from_slice(2, &history).unwrap()), want);

    let viewed = Recurrence::from_views(&[3, 1], &[[view(0), view(1)], [view(2), view(3)]]);
    let viewed = viewed
        .unwrap()
        .with_leading_views(&[leading.as_ref()])
        .unwrap();
    let columns = history
        .chunks(2)
        .map(|value| Some(MatRef::from_row_major_slice(value, 2, 1)));
    assert_eq!(
        tenth(
            viewed,
            Initial::from_views(&Vec::from_iter(columns)).unwrap()
        ),
        want
    );

    for (d, lags) in [(3, &[1][..]), (0, &[1]), (2, &[]), (usize::MAX, &[1])] {
        let refusal = Recurrence::from_slice(d, lags, &entries).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Input);
    }
    assert!(Initial::from_slice(4, &history).is_err());
}

#[test]
fn threads_share_a_solver_and_clone_its_results() {
    let fibonacci = Recurrence::from_slice(1, &[1, 2], &[1.0, 1.0]).unwrap();
    let initial = Initial::from_slice(1, &[0.0, 1.0]).unwrap();
    let mut solver = fibonacci.solve(&initial, &Options::default()).unwrap();
    let solution = solver.values(&[50]).unwrap();

    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let own = solver.clone().at(50).unwrap().to_mat();
                assert_eq!(own, Some(mat![[12_586_269_025.0]]));
                assert_eq!(own, solution.clone().values.remove(0).to_mat());
            });
        }
    });
}

#[test]
fn a_large_product_runs_on_a_small_stack() {
    let size = 300;
    let averaging = Recurrence::from_matrix(&Mat::full(size, size, 1.0 / size as f64)).unwrap();
    let options = Options::default().par(monodromy::faer::Par::Seq);
    let thread = std::thread::Builder::new().stack_size(160 << 10);
    let power = thread.spawn(move || averaging.power(8, &options).unwrap());

    let corner = power.unwrap().join().unwrap().matrix.get(0, size - 1);
    assert!((corner.value().unwrap() * size as f64 - 1.0).abs() < 1e-12);
}

#[test]
fn certify_is_refused_by_an_analysis_that_proves_nothing() {
    let system = monodromy::Recurrence::from_matrix(&monodromy::faer::mat![[0.5]]).unwrap();
    let options = monodromy::Options::default().certify(true);
    assert!(system.monodromy(&options).is_ok());
    for refusal in [
        system.floquet(&options).err(),
        system.jordan(&options).err(),
        system.weierstrass(&options).err(),
    ] {
        assert_eq!(
            refusal.map(|cause| cause.kind()),
            Some(monodromy::ErrorKind::Input)
        );
    }
}

#[test]
fn an_option_that_an_analysis_would_ignore_is_refused() {
    use monodromy::error::{Cure, Setting};
    let system = Recurrence::from_slice(1, &[1], &[0.5]).unwrap();
    let plain = Options::default;
    let refusals = [
        (system.monodromy(&plain().top(1)).err(), Setting::Top),
        (
            system.floquet(&plain().certify(true)).err(),
            Setting::Certify,
        ),
        (
            system.floquet(&plain().method(Method::Stepping)).err(),
            Setting::Method,
        ),
        (
            system.jordan(&plain().vectors(true)).err(),
            Setting::Vectors,
        ),
        (
            system.power_formula(&plain().factors(true)).err(),
            Setting::Factors,
        ),
    ];
    for (refusal, setting) in refusals {
        assert_eq!(refusal.unwrap().cures(), [Cure::Omit(setting)]);
    }
    assert!(system.floquet(&plain().top(1).vectors(true)).is_ok());
}

#[test]
fn a_polynomial_or_a_block_size_chooses_its_method_or_is_refused() {
    use monodromy::error::{Cure, Setting};
    let system = Recurrence::from_slice(1, &[1], &[0.5]).unwrap();
    let power = |options: Options| system.power(3, &options);
    let minimal = || Options::default().annihilator(monodromy::Annihilator::Minimal);
    let blocks = || Options::default().block_size(1);
    for (implying, method) in [
        (minimal(), Method::CayleyHamilton),
        (blocks(), Method::BlockCayleyHamilton),
    ] {
        let named = power(implying.clone().method(method)).unwrap();
        assert_eq!(
            power(implying).unwrap().accuracy.method,
            named.accuracy.method
        );
    }
    for (options, setting) in [
        (minimal().method(Method::Stepping), Setting::Annihilator),
        (minimal().block_size(1), Setting::BlockSize),
        (blocks().method(Method::CayleyHamilton), Setting::BlockSize),
        (
            Options::default().certify(true).unchecked(true),
            Setting::Unchecked,
        ),
    ] {
        assert!(
            power(options)
                .unwrap_err()
                .cures()
                .contains(&Cure::Omit(setting))
        );
    }
}

#[test]
fn a_name_that_looks_like_an_option_is_not_reworded() {
    let folder = crate::program::Folder::with(&[]);
    let message = folder.run("floquet Options::top", 2).1;
    assert!(message.contains("Options::top"), "{message}");
}
