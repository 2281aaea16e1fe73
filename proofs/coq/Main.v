(** The shadowing theorem, for every precision and every tie rule.

    The format has no largest exponent, so nothing overflows here. An IEEE 754
    format is the case emin = 3 - emax - p, cut off at 2^emax; its orbits are
    these orbits up to their first overflow, as Ieee.v proves. *)

From Coq Require Import Reals ZArith Lra Psatz.
From Gauss Require Import Definitions Shadow Rounding.
Open Scope R_scope.

Theorem gauss_shadowing (p emin : Z) (tie : Z -> bool) (x : nat -> R) :
  (1 <= p)%Z -> (emin <= 1 - p)%Z -> computed_orbit p emin tie x ->
  exists y, exact_orbit y /\
    forall n, Rabs (x n - y n) <= unit_roundoff p * Rmax (x n) (y n).
Proof.
  intros Hp He Hx. pose proof (computed_orbit_range p emin tie Hp He x Hx) as Range.
  apply near_orbit_shadowed with (a := fun n => computed_digit p emin tie (x n)).
  - pose proof (unit_roundoff_range p Hp). lra.
  - apply Range.
  - intros n. destruct Hx as (_ & _ & ->). apply rounded_step; auto; apply Range.
Qed.

Corollary gauss_shadowing_u (p emin : Z) (tie : Z -> bool) (x : nat -> R) :
  (1 <= p)%Z -> (emin <= 1 - p)%Z -> computed_orbit p emin tie x ->
  exists y, exact_orbit y /\ forall n, Rabs (x n - y n) <= unit_roundoff p.
Proof.
  intros Hp He Hx. destruct (gauss_shadowing p emin tie x Hp He Hx) as (y & Hy & D).
  exists y. split; [easy |]. intros n. specialize (D n).
  assert (Rmax (x n) (y n) <= 1).
  { apply Rmax_lub; [now apply (computed_orbit_range p emin tie) | apply Hy]. }
  pose proof (unit_roundoff_range p Hp). nra.
Qed.

Corollary gauss_shadowing_4u (p emin : Z) (tie : Z -> bool) (x : nat -> R) :
  (1 <= p)%Z -> (emin <= 1 - p)%Z -> computed_orbit p emin tie x ->
  exists y, exact_orbit y /\ forall n, Rabs (x n - y n) <= 4 * unit_roundoff p.
Proof.
  intros Hp He Hx. destruct (gauss_shadowing_u p emin tie x Hp He Hx) as (y & Hy & D).
  exists y. split; [easy |]. intros n. specialize (D n).
  pose proof (unit_roundoff_range p Hp). lra.
Qed.
