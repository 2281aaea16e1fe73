(** The constant 1 in u * max(x, y) is the best that serves every precision: from
    the start 1 - u, no exact orbit at all achieves a constant below 1 - 5u. *)

From Coq Require Import Reals ZArith Lia Lra Psatz.
From Flocq Require Import Core.
From Gauss Require Import Definitions Shadow Rounding.
Open Scope R_scope.

Section Format.

Variables (p emin : Z) (tie : Z -> bool).
Hypothesis p_at_least_2 : (2 <= p)%Z.
Hypothesis u_representable : (emin <= - p)%Z.

Notation u := (unit_roundoff p).

Lemma unit_roundoff_small : 0 < u <= / 4.
Proof. split; [apply bpow_gt_0 | apply (bpow_le radix2 _ (-2)); lia]. Qed.

Lemma float_one_minus_u : is_float p emin (1 - u).
Proof.
  replace (1 - u) with (pred radix2 (FLT_exp emin p) (bpow radix2 0)).
  - apply generic_format_pred; [apply FLT_exp_valid; red; lia | apply float_power; lia].
  - rewrite pred_bpow. unfold unit_roundoff, FLT_exp. do 2 f_equal. lia.
Qed.

(** G(1 - u) is about u, but the computed image is twice that. *)
Lemma image_of_one_minus_u : 2 * u <= rounded_gauss p emin tie (1 - u).
Proof.
  pose proof unit_roundoff_small as Hu.
  rewrite subtraction_exact by (lia || lra).
  assert (Ht : 1 <= / (1 - u) <= 4 / 3).
  { split; apply Rmult_le_reg_r with (1 - u); rewrite ?Rinv_l; lra. }
  pose proof (reciprocal_above_one p emin tie ltac:(lia) ltac:(lia) _
                float_one_minus_u ltac:(lra)) as Low.
  pose proof (rounding_error p emin tie ltac:(lia) ltac:(lia) _ (proj1 Ht)) as Err.
  set (r := nearest p emin tie _) in *. apply Rabs_le_inv in Err.
  pose proof (Zfloor_lb r). assert (u * IZR (Zfloor r) <= r / 4) by nra.
  unfold frac. rewrite (Zfloor_imp 1); simpl; lra.
Qed.

Theorem gauss_shadowing_sharp :
  exists x, computed_orbit p emin tie x /\ x 0%nat = 1 - u /\
    forall c y, exact_orbit y ->
      (forall n, Rabs (x n - y n) <= c * u * Rmax (x n) (y n)) -> 1 - 5 * u <= c.
Proof.
  pose proof unit_roundoff_small as Hu.
  exists (fun n => Nat.iter n (rounded_gauss p emin tie) (1 - u)). split.
  { split; [apply float_one_minus_u | split; [simpl; lra | easy]]. }
  split; [reflexivity |]. intros c y Hy D. apply Rnot_lt_le. intros Hc.
  pose proof (D 0%nat) as D0. pose proof (D 1%nat) as D1. clear D. simpl in D0, D1.
  pose proof image_of_one_minus_u as X1. set (x1 := rounded_gauss _ _ _ _) in *.
  destruct (Hy 0%nat) as [R0 E].
  assert (Hcu : c * u <= (1 - 5 * u) * u) by nra.
  assert (Lower : forall s t, 0 <= s -> Rabs (s - t) <= c * u * Rmax s t ->
                    (1 - (1 - 5 * u) * u) * s <= t \/ s <= t).
  { intros s t Hs. unfold Rmax. destruct Rle_dec; [now right | left; split_Rabs; nra]. }
  (* To follow x1, the exact orbit needs y1 of about 2u or more... *)
  assert (Y1 : (1 - u) * (2 * u) <= y 1%nat).
  { assert (0 <= u * u * x1) by (apply Rmult_le_pos; nra).
    destruct (Lower x1 _ ltac:(lra) D1); nra. }
  (* ...which puts y0 at about 1 - 2u or less... *)
  unfold gauss in E. destruct Req_EM_T as [_ | N]; [nra |].
  assert (Y0 : y 0%nat * (1 + (1 - u) * (2 * u)) <= 1).
  { assert (1 <= IZR (Zfloor (/ y 0%nat))).
    { apply IZR_le, Zfloor_lub. rewrite <- Rinv_1. apply Rinv_le_contravar; lra. }
    rewrite <- (Rinv_r _ N) at 3. apply Rmult_le_compat_l; unfold frac in E; lra. }
  (* ...and that is too far from x0 = 1 - u. *)
  assert (Q : 0 < 1 + (1 - u) * (2 * u)) by nra.
  destruct (Lower (1 - u) _ ltac:(lra) D0) as [L | L];
    apply (Rmult_le_compat_r _ _ _ (Rlt_le _ _ Q)) in L.
  - assert (0 < u * u * u * (11 - 22 * u + 10 * (u * u)))
      by (repeat apply Rmult_lt_0_compat; nra).
    lra.
  - assert (0 < u * ((1 - 4 * u) + 2 * (u * u))) by (apply Rmult_lt_0_compat; nra).
    lra.
Qed.

End Format.
