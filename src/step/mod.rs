//! The equation as something that steps states, whatever the layout of its coefficients.
