//! The examples run, and hold their own assertions.

macro_rules! examples {
    ($($name:ident: $path:literal),*) => {$(
        #[path = $path]
        mod $name;

        #[test]
        fn $name() -> monodromy::Result<()> {
            $name::main()
        }
    )*};
}

examples!(
    constrained_masses: "../../examples/constrained_masses.rs",
    leontief: "../../examples/leontief.rs",
    papers: "../../examples/papers.rs",
    samuelson_hicks: "../../examples/samuelson_hicks.rs",
    seasonal_heat: "../../examples/seasonal_heat.rs",
    seasonal_population: "../../examples/seasonal_population.rs",
    wind_tunnel: "../../examples/wind_tunnel.rs"
);

#[cfg(feature = "io")]
#[path = "../../examples/milling.rs"]
mod milling;

#[cfg(feature = "io")]
#[test]
fn milling_is_a_damped_oscillator_without_a_cut_and_chatters_in_a_deep_one() -> monodromy::Result<()>
{
    let options = monodromy::Options::default().top(1);
    let growth = |speed, depth| {
        let floquet = milling::milling(speed, depth)?.floquet(&options)?;
        monodromy::Result::<f64>::Ok(floquet.spectral_radius.ln_abs())
    };
    let free_decay = -0.011 * 922.0 * std::f64::consts::TAU * 0.003;
    assert!((growth(10000.0, 0.0)? - free_decay).abs() < 1e-9);

    // Forty steps of semi-discretisation put this limit at 2.15 mm.
    assert!(growth(7000.0, 1.1)? < 0.0 && growth(7000.0, 1.2)? > 0.0);
    let file = monodromy::io::Reader::default().load("examples/milling.json".as_ref())?;
    assert!((file.floquet(&options)?.spectral_radius.ln_abs() - growth(7000.0, 1.0)?).abs() < 2e-9);
    assert!(
        milling::lobes(3, 3)?
            .to_svg("")
            .contains("depth of cut (mm)")
    );
    Ok(())
}
