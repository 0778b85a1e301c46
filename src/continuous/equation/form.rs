//! Where the blocks of an equation as it is stated lie in the real equation of first order that stands for it.
//!
//! The state of a second-order equation is (x, x'). A complex component becomes two neighbours, its real and imaginary part.

#[derive(Clone, Copy, Debug, Default)]
pub struct Form {
    /// The size of x.
    pub size: usize,
    pub is_second_order: bool,
    pub is_complex: bool,
}

/// What a stated block multiplies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A or B, on x.
    Value,
    /// B on x'.
    Rate,
    Stiffness,
    Damping,
    Mass,
    /// J, on the whole state.
    Jump,
}

/// One real entry that a stated entry gives.
pub struct Share {
    /// In the real block, row by row.
    pub place: usize,
    /// 0 for the real part of the stated entry, and 1 for its imaginary part.
    pub part: usize,
    pub is_negated: bool,
}

impl Form {
    pub fn states(self) -> usize {
        self.size << u8::from(self.is_second_order)
    }

    /// The real numbers to a component.
    pub fn parts(self) -> usize {
        1 << u8::from(self.is_complex)
    }

    pub fn reals(self) -> usize {
        self.states() * self.parts()
    }

    /// That of the equation whose last column is a signal of this one.
    pub fn of_signal(self) -> Self {
        Self {
            size: self.reals() + 1,
            ..Self::default()
        }
    }

    /// Where that equation has a `part` of entry `i` of a vector with `count`. A forcing drives the last components.
    pub fn signal_place(self, count: usize, i: usize, part: usize) -> usize {
        let (row, d) = (
            (self.states() - count + i) * self.parts() + part,
            self.reals(),
        );
        row * (d + 1) + d
    }

    /// The rows and the columns of a stated block.
    pub fn size_of(self, role: Role) -> usize {
        match role {
            Role::Jump => self.states(),
            _ => self.size,
        }
    }

    pub fn shares(self, role: Role, i: usize, j: usize) -> impl Iterator<Item = Share> {
        let rates = self.states() - self.size;
        let (i, j) = match role {
            Role::Jump => (i, j),
            Role::Value | Role::Stiffness => (rates + i, j),
            Role::Rate | Role::Damping | Role::Mass => (rates + i, rates + j),
        };
        let is_moved = matches!(role, Role::Stiffness | Role::Damping);
        let (parts, d) = (self.parts(), self.reals());
        (0..parts * parts).map(move |at| {
            let (row, column) = (at / 2, at % 2);
            Share {
                place: (parts * i + row) * d + parts * j + column,
                part: row ^ column,
                is_negated: is_moved ^ (row < column),
            }
        })
    }

    /// The places that are one in the real block of such a stated one. They say that the rate of x is x'.
    pub fn ones(self, role: Role) -> impl Iterator<Item = usize> {
        let (d, rates) = (self.reals(), self.reals() - self.size * self.parts());
        let (count, offset) = match role {
            Role::Stiffness => (rates, rates),
            Role::Mass => (rates, 0),
            _ => (0, 0),
        };
        (0..count).map(move |i| i * d + i + offset)
    }
}
