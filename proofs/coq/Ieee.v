(** The theorem for IEEE 754 arithmetic as Flocq models it, with signed zeros,
    infinities and NaN: the bound holds at every step before an overflow. *)

From Coq Require Import Reals ZArith Lia Lra.
From Flocq Require Import Core BinarySingleNaN.
From Gauss Require Import Definitions Shadow Rounding Main.
Open Scope R_scope.

Section Format.

Context {p emax : Z} {Hp : Prec_gt_0 p} {Hmax : Prec_lt_emax p emax}.
Variable m : mode.
Hypothesis to_nearest : m = mode_NE \/ m = mode_NA.

Notation emin := (3 - emax - p)%Z.

Definition tie_rule : Z -> bool :=
  match m with mode_NE => fun k => negb (Z.even k) | _ => Z.leb 0 end.

Lemma ieee_rounding t :
  round radix2 (SpecFloat.fexp p emax) (round_mode m) t = nearest p emin tie_rule t.
Proof. unfold tie_rule. now destruct to_nearest as [-> | ->]. Qed.

Lemma overflow_is_infinite (z : binary_float p emax) s :
  B2SF z = binary_overflow p emax m s -> z = B754_infinity s.
Proof. intros E. apply B2SF_inj. rewrite E. now destruct to_nearest as [-> | ->]. Qed.

(** An overflow gives NaN, and NaN stays. So a finite result is the result that
    the format without a largest exponent gives. *)
Lemma ieee_step (x : binary_float p emax) : is_finite x = true ->
  ieee_gauss m x = B754_nan \/
  is_finite (ieee_gauss m x) = true /\
  B2R (ieee_gauss m x) = rounded_gauss p emin tie_rule (B2R x).
Proof.
  intros Fx. unfold rounded_gauss. destruct Req_EM_T as [Z | N].
  { right. destruct x as [| | | s k e B]; try easy.
    apply eq_0_F2R in Z. now destruct s. }
  replace (ieee_gauss m x)
    with (Bminus m (Bdiv m Bone x) (Bnearbyint mode_DN (Bdiv m Bone x)))
    by (destruct x; easy).
  pose proof (Bdiv_correct p emax Hp Hmax m Bone x N) as Div.
  set (r := Bdiv m Bone x) in *. destruct Rlt_bool.
  2: { left. rewrite (overflow_is_infinite _ _ Div). now destruct xorb. }
  right. destruct Div as (Er & Fr & _). rewrite is_finite_Bone in Fr.
  rewrite Bone_correct, ieee_rounding in Er. unfold Rdiv in Er. rewrite Rmult_1_l in Er.
  destruct (Bnearbyint_correct p emax Hmax mode_DN r) as (Ea & Fa & _).
  rewrite round_FIX_IZR in Ea. rewrite Fr in Fa.
  pose proof (Bminus_correct p emax Hp Hmax m _ _ Fr Fa) as Sub.
  rewrite Ea, ieee_rounding in Sub. change (B2R r - _) with (frac (B2R r)) in Sub.
  rewrite Rlt_bool_true in Sub; [now rewrite <- Er |].
  (* The subtraction cannot overflow: its result is at most 1. *)
  red in Hp, Hmax. apply Rle_lt_trans with (bpow radix2 0); [| apply bpow_lt; lia].
  apply abs_round_le_generic; auto with typeclass_instances; [apply float_power; lia |].
  pose proof (frac_range (B2R r)). rewrite Rabs_pos_eq; simpl; lra.
Qed.

Lemma ieee_orbit_agrees (start : binary_float p emax) n : is_finite start = true ->
  ieee_orbit m start n = B754_nan \/
  is_finite (ieee_orbit m start n) = true /\
  B2R (ieee_orbit m start n) = Nat.iter n (rounded_gauss p emin tie_rule) (B2R start).
Proof.
  intros F0. induction n as [| n IH]; [now right |].
  change (ieee_orbit m start (S n)) with (ieee_gauss m (ieee_orbit m start n)).
  destruct IH as [-> | [Fn En]].
  - left. unfold ieee_gauss. now destruct Bone.
  - pose proof (ieee_step _ Fn) as Step. now rewrite En in Step.
Qed.

Theorem ieee_gauss_shadowing (start : binary_float p emax) :
  is_finite start = true -> 0 <= B2R start <= 1 ->
  exists y, exact_orbit y /\
    forall n, let x := ieee_orbit m start n in
      is_finite x = true -> Rabs (B2R x - y n) <= unit_roundoff p * Rmax (B2R x) (y n).
Proof.
  intros F0 R0.
  destruct (gauss_shadowing p emin tie_rule
              (fun n => Nat.iter n (rounded_gauss p emin tie_rule) (B2R start)))
    as (y & Hy & D).
  1, 2: red in Hp, Hmax; lia.
  { split; [apply (generic_format_B2R p emax) | easy]. }
  exists y. split; [easy |]. intros n. cbv zeta.
  destruct (ieee_orbit_agrees start n F0) as [-> | [_ ->]]; [easy | intros _; apply D].
Qed.

End Format.
