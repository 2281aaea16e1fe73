(** The hypotheses can be met. In binary16 the orbit of 0.7 takes 18 steps to
    enter a cycle of length 18. It never overflows and never reaches 0, so it is
    not an exact orbit: those take every rational to 0. *)

From Coq Require Import Reals ZArith Lia Lra List.
From Flocq Require Import Core BinarySingleNaN.
From Gauss Require Import Definitions Ieee.
Open Scope R_scope.

Local Instance precision : Prec_gt_0 11 := eq_refl.
Local Instance range : Prec_lt_emax 11 16 := eq_refl.

(** 1434 * 2^-11 = 717/1024, the binary16 number nearest to 0.7. *)
Definition start : binary_float 11 16 := @B754_finite 11 16 false 1434 (-11) eq_refl.
Definition orbit : nat -> binary_float 11 16 := ieee_orbit mode_NE start.

Lemma start_value : B2R start = 717 / 1024.
Proof. unfold B2R, start, F2R. simpl. lra. Qed.

Lemma orbit_closes : orbit 36 = orbit 18.
Proof. apply B2SF_inj. vm_compute. reflexivity. Qed.

Lemma orbit_repeats n : exists k, (k < 36)%nat /\ orbit n = orbit k.
Proof.
  assert (Step : forall k, orbit (S k) = ieee_gauss mode_NE (orbit k)) by reflexivity.
  induction n as [| n (k & Hk & E)]; [exists 0%nat; split; [lia | reflexivity] |].
  rewrite Step, E, <- Step. destruct (Nat.eq_dec k 35) as [-> | N].
  - exists 18%nat. split; [lia | exact orbit_closes].
  - exists (S k). split; [lia | reflexivity].
Qed.

Lemma orbit_finite_nonzero n : is_finite_strict (orbit n) = true.
Proof.
  destruct (orbit_repeats n) as (k & Hk & ->).
  apply (proj1 (forallb_forall (fun k => is_finite_strict (orbit k)) (seq 0 36))).
  - vm_compute. reflexivity.
  - apply in_seq. lia.
Qed.

(** The hypothesis of [gauss_shadowing], with p = 11 and emin = -24. *)
Example binary16_computed :
  computed_orbit 11 (-24) (tie_rule mode_NE) (fun n => B2R (orbit n)).
Proof.
  split; [apply (generic_format_B2R 11 16) | split].
  { change (orbit 0) with start. rewrite start_value. lra. }
  intros n. pose proof (orbit_finite_nonzero n) as F.
  pose proof (orbit_finite_nonzero (S n)) as F'.
  change (orbit (S n)) with (ieee_gauss mode_NE (orbit n)) in *.
  destruct (ieee_step mode_NE (or_introl eq_refl) (orbit n)) as [E | [_ E]].
  - now destruct (orbit n).
  - now rewrite E in F'.
  - exact E.
Qed.

Example binary16_shadowed :
  exists y, exact_orbit y /\
    forall n, B2R (orbit n) <> 0 /\
      Rabs (B2R (orbit n) - y n) <= / 2048 * Rmax (B2R (orbit n)) (y n).
Proof.
  destruct (ieee_gauss_shadowing mode_NE (or_introl eq_refl) start eq_refl) as (y & Hy & D).
  { rewrite start_value. lra. }
  exists y. split; [easy |]. intros n. specialize (D n). fold orbit in D.
  pose proof (orbit_finite_nonzero n) as F.
  destruct (orbit n) as [| | | s k e B]; try discriminate F. split.
  - intros Z. apply eq_0_F2R in Z. now destruct s.
  - now apply D.
Qed.

(** The finiteness condition is needed: the reciprocal of 2^-16 overflows. *)
Example binary16_overflow :
  ieee_gauss mode_NE (@B754_finite 11 16 false 256 (-24) eq_refl) = B754_nan.
Proof. apply B2SF_inj. vm_compute. reflexivity. Qed.
