(** One step in floating point: the subtraction is exact, and the step is a
    [near_step]. *)

From Coq Require Import Reals ZArith Lia Lra Psatz.
From Flocq Require Import Core.
From Gauss Require Import Definitions Shadow.
Open Scope R_scope.

Section Format.

Variables (p emin : Z) (tie : Z -> bool).
Hypothesis p_positive : (1 <= p)%Z.
(** The number 1 is normal, so 1/x is never subnormal. x itself may be. *)
Hypothesis one_normal : (emin <= 1 - p)%Z.

Local Instance precision : Prec_gt_0 p.
Proof. unfold Prec_gt_0. lia. Qed.

Notation u := (unit_roundoff p).
Notation fexp := (FLT_exp emin p).
Notation float := (is_float p emin).
Notation rn := (nearest p emin tie).

Lemma unit_roundoff_range : 0 < u <= / 2.
Proof. split; [apply bpow_gt_0 | apply (bpow_le radix2 _ (-1)); lia]. Qed.

Lemma float_nearest t : float (rn t).
Proof. apply generic_format_round; auto with typeclass_instances. Qed.

Lemma float_power e : (0 <= e)%Z -> float (bpow radix2 e).
Proof. intros. apply generic_format_FLT_bpow; [exact precision | lia]. Qed.

Lemma nearest_ge f t : float f -> f <= t -> f <= rn t.
Proof. apply round_ge_generic; auto with typeclass_instances. Qed.

(** The fractional part of a float r >= 0 is a multiple of r's last place and
    is at most r, so it is a float. *)
Lemma float_frac r : float r -> 0 <= r -> float (frac r).
Proof.
  intros Fr Hr. apply FLT_format_generic in Fr; [| exact precision].
  destruct Fr as [[m e] E Hm He]. unfold F2R in E. cbn [Fnum Fexp] in *.
  destruct (Z_le_gt_dec 0 e) as [Hint | Hneg].
  - unfold frac. rewrite E, <- IZR_Zpower, <- mult_IZR, Zfloor_IZR by easy.
    rewrite Rminus_diag_eq by easy. apply generic_format_0.
  - set (k := (m - Zfloor r * radix2 ^ (- e))%Z).
    pose proof (bpow_gt_0 radix2 e) as He0.
    assert (K : frac r = IZR k * bpow radix2 e).
    { unfold k, frac. rewrite minus_IZR, mult_IZR, IZR_Zpower, bpow_opp by lia.
      rewrite E at 1. field. lra. }
    assert (0 <= IZR (Zfloor r)) by now apply IZR_le, Zfloor_lub.
    assert (0 <= frac r <= r) by (split; [apply frac_range | unfold frac; lra]).
    assert (0 <= k <= m)%Z by (split; apply le_IZR; nra).
    apply generic_format_FLT. exists (Float radix2 k e); cbn [Fnum Fexp]; auto. lia.
Qed.

(** Rounding the subtraction changes nothing. *)
Theorem subtraction_exact x : 0 < x -> rounded_gauss p emin tie x = frac (rn (/ x)).
Proof.
  intros Hx. unfold rounded_gauss. destruct Req_EM_T; [lra |].
  apply round_generic; [auto with typeclass_instances |].
  apply float_frac; [apply float_nearest |].
  apply nearest_ge; [apply generic_format_0 | now apply Rlt_le, Rinv_0_lt_compat].
Qed.

(** For 2^e <= t < 2^(e+1) the error is at most u * 2^e, and 2^e is an integer
    not above the rounded value. This holds too if t rounds up to an integer. *)
Lemma rounding_error t : 1 <= t -> Rabs (rn t - t) <= u * IZR (Zfloor (rn t)).
Proof.
  intros Ht. set (e := (mag radix2 t - 1)%Z).
  assert (He : (1 <= mag radix2 t)%Z).
  { apply mag_ge_bpow. rewrite Rabs_pos_eq; simpl; lra. }
  assert (Hlow : bpow radix2 e <= IZR (Zfloor (rn t))).
  { rewrite <- IZR_Zpower by lia. apply IZR_le, Zfloor_lub. rewrite IZR_Zpower by lia.
    apply nearest_ge; [apply float_power; lia |].
    rewrite <- (Rabs_pos_eq t) by lra. apply bpow_mag_le. lra. }
  eapply Rle_trans; [apply error_le_half_ulp; auto with typeclass_instances |].
  rewrite ulp_neq_0 by lra.
  replace (cexp radix2 fexp t) with (1 + - p + e)%Z by (unfold cexp, FLT_exp; lia).
  rewrite !bpow_plus. fold u. change (bpow radix2 1) with 2.
  pose proof unit_roundoff_range. nra.
Qed.

Lemma float_below_one x : float x -> x < 1 -> x <= 1 - u.
Proof.
  intros Fx Hx. apply Rle_trans with (pred radix2 fexp (bpow radix2 0)).
  - apply pred_ge_gt; auto with typeclass_instances. now apply float_power.
  - rewrite pred_bpow. apply Rplus_le_compat_l, Ropp_le_contravar, bpow_le.
    unfold FLT_exp. lia.
Qed.

(** Below 1, the reciprocal is at least 1/(1 - u) > 1 + u. That is strictly past
    the midpoint of 1 and the next float, so no tie rule rounds it to 1. *)
Lemma reciprocal_above_one x : float x -> 0 < x < 1 -> 1 + 2 * u <= rn (/ x).
Proof.
  intros Fx [H0 H1]. pose proof unit_roundoff_range as Hu.
  assert (F1 : float 1) by now apply (float_power 0).
  assert (E : succ radix2 fexp 1 = 1 + 2 * u).
  { rewrite succ_eq_pos by lra. change 1 with (bpow radix2 0) at 2. rewrite ulp_bpow.
    replace (fexp (0 + 1)) with (1 + - p)%Z by (unfold FLT_exp; lia).
    now rewrite bpow_plus. }
  rewrite <- E. apply round_N_ge_midp; auto with typeclass_instances.
  - apply generic_format_succ; auto with typeclass_instances.
  - rewrite pred_succ, E; auto with typeclass_instances.
    pose proof (float_below_one x Fx H1).
    apply Rmult_lt_reg_r with x; [easy |]. rewrite Rinv_l; nra.
Qed.

(** The integer part that the step discards; 0 once the orbit has ended. *)
Definition computed_digit (x : R) : nat :=
  if Req_EM_T x 0 then 0%nat else Z.to_nat (Zfloor (rn (/ x))).

Lemma rounded_step x : float x -> 0 <= x <= 1 ->
  near_step u x (computed_digit x) (rounded_gauss p emin tie x).
Proof.
  intros Fx Hx. unfold computed_digit. destruct (Req_EM_T x 0) as [E | N].
  { left. unfold rounded_gauss. now destruct Req_EM_T. }
  right. assert (H0 : 0 < x) by lra. rewrite subtraction_exact by easy.
  assert (Ht : 1 <= / x) by (rewrite <- Rinv_1; apply Rinv_le_contravar; lra).
  assert (Ha : (1 <= Zfloor (rn (/ x)))%Z).
  { apply Zfloor_lub, nearest_ge; [now apply (float_power 0) | easy]. }
  rewrite INR_IZR_INZ, Z2Nat.id by lia.
  replace (IZR _ + frac _) with (rn (/ x)) by (unfold frac; ring).
  refine (conj H0 (conj _ (conj (frac_range _) (conj (rounding_error _ Ht) _)))); [lia |].
  intros H1. pose proof (reciprocal_above_one x Fx (conj H0 H1)).
  pose proof unit_roundoff_range. lra.
Qed.

Lemma computed_orbit_range x : computed_orbit p emin tie x ->
  forall n, float (x n) /\ 0 <= x n <= 1.
Proof.
  intros (F0 & R0 & Step). induction n as [| n [Fn Rn]]; [easy |].
  rewrite Step. split.
  - unfold rounded_gauss. destruct Req_EM_T; [apply generic_format_0 | apply float_nearest].
  - destruct (rounded_step _ Fn Rn) as [(_ & _ & H) | (_ & _ & H & _)]; lra.
Qed.

End Format.
