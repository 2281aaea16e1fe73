(** The objects that the theorems speak of: the real Gauss map, the map as a
    computer evaluates it, and their orbits. *)

From Coq Require Import Reals ZArith.
From Flocq Require Import Core BinarySingleNaN.
Open Scope R_scope.

Definition frac (t : R) : R := t - IZR (Zfloor t).

(** The Gauss map: G(x) = frac(1/x), and G(0) = 0. *)
Definition gauss (x : R) : R := if Req_EM_T x 0 then 0 else frac (/ x).

(** An orbit of the real Gauss map in [0,1]. *)
Definition exact_orbit (y : nat -> R) : Prop :=
  forall n, 0 <= y n <= 1 /\ y (S n) = gauss (y n).

(** The unit roundoff u = 2^-p. *)
Definition unit_roundoff (p : Z) : R := bpow radix2 (- p).

(** The numbers m * 2^e with |m| < 2^p and e >= emin: precision p, gradual
    underflow, and no largest exponent. *)
Definition is_float (p emin : Z) : R -> Prop :=
  generic_format radix2 (FLT_exp emin p).

(** Rounding to nearest. A value halfway between the significands m and m + 1
    goes up when [tie m] is true, so [tie] covers ties to even, ties away from
    zero, and the rest. *)
Definition nearest (p emin : Z) (tie : Z -> bool) : R -> R :=
  round radix2 (FLT_exp emin p) (Znearest tie).

(** The Gauss map with both the division and the subtraction rounded. *)
Definition rounded_gauss (p emin : Z) (tie : Z -> bool) (x : R) : R :=
  if Req_EM_T x 0 then 0
  else nearest p emin tie (frac (nearest p emin tie (/ x))).

Definition computed_orbit (p emin : Z) (tie : Z -> bool) (x : nat -> R) : Prop :=
  is_float p emin (x 0%nat) /\ 0 <= x 0%nat <= 1 /\
  forall n, x (S n) = rounded_gauss p emin tie (x n).

(** The same program on IEEE 754 values, whose finite numbers are those below
    2^emax. If 1/x overflows, the result is infinity minus infinity: NaN. *)
Definition ieee_gauss {p emax : Z} {Hp : Prec_gt_0 p} {Hmax : Prec_lt_emax p emax}
    (m : mode) (x : binary_float p emax) : binary_float p emax :=
  match x with
  | B754_zero _ => x
  | _ => let r := Bdiv m Bone x in Bminus m r (Bnearbyint mode_DN r)
  end.

Definition ieee_orbit {p emax : Z} {Hp : Prec_gt_0 p} {Hmax : Prec_lt_emax p emax}
    (m : mode) (start : binary_float p emax) (n : nat) : binary_float p emax :=
  Nat.iter n (ieee_gauss m) start.
