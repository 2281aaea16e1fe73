//! The ways in which the size of a number is rounded.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    /// To the nearest value, and the even one in a tie.
    Nearest,
    /// Toward zero.
    Inward,
    /// Away from zero.
    Outward,
}
