(** The shadowing argument, over the reals. It uses nothing of floating point
    but the properties listed in [near_step]. *)

From Coq Require Import Reals ZArith Lia Lra Psatz.
From Flocq Require Import Core.
From Gauss Require Import Definitions ContinuedFraction.
Open Scope R_scope.

(** [x] steps to [x'] with digit [a]: either the orbit has ended, or a + x' is
    within u * a of 1/x, and is 1 only if x is. *)
Definition near_step (u x : R) (a : nat) (x' : R) : Prop :=
  (x = 0 /\ a = 0%nat /\ x' = 0) \/
  (0 < x /\ (1 <= a)%nat /\ 0 <= x' < 1 /\
   Rabs (INR a + x' - / x) <= u * INR a /\
   (x < 1 -> 1 < INR a + x')).

(** |x - y| <= u * max(x, y), as two linear inequalities. *)
Definition close (u x y : R) : Prop := (1 - u) * x <= y /\ (1 - u) * y <= x.

Lemma close_distance u x y : close u x y -> Rabs (x - y) <= u * Rmax x y.
Proof. intros [A B]. unfold Rmax. destruct Rle_dec; split_Rabs; nra. Qed.

(** Closeness passes from reciprocals to the numbers themselves. *)
Lemma close_inv u s t : 0 < s -> 0 < t -> close u s t -> close u (/ s) (/ t).
Proof.
  intros Hs Ht [A B].
  split; apply Rmult_le_reg_r with (s * t); try nra; field_simplify; lra.
Qed.

(** The heart of the proof: closeness passes from one step to the step before.
    The rounding error takes u * a of the allowance, the tails take the rest. *)
Lemma close_backward u x a x' y' : 0 <= u < 1 -> 0 <= y' ->
  near_step u x a x' -> close u x' y' -> close u x (branch a y').
Proof.
  intros Hu Hy [(-> & -> & _) | (Hx & Ha & Hx' & Herr & _)] [A B].
  { unfold close; simpl; lra. }
  replace (branch a y') with (/ (INR a + y')) by (destruct a; [lia | easy]).
  apply le_INR in Ha. simpl in Ha. apply Rabs_le_inv in Herr.
  rewrite <- (Rinv_inv x). apply close_inv; [now apply Rinv_0_lt_compat | lra |].
  split; [| lra].
  assert ((1 - u) * / x <= (1 - u) * ((1 + u) * INR a + x'))
    by (apply Rmult_le_compat_l; lra).
  assert (0 <= u * u * INR a) by (apply Rmult_le_pos; nra). lra.
Qed.

Lemma frac_range t : 0 <= frac t < 1.
Proof. unfold frac. pose proof (Zfloor_lb t). pose proof (Zfloor_ub t). lra. Qed.

(** G undoes a branch, provided that the tail is below 1. *)
Lemma gauss_branch a t : (1 <= a)%nat -> 0 <= t < 1 -> gauss (branch a t) = t.
Proof.
  intros Ha Ht.
  replace (branch a t) with (/ (INR a + t)) by (destruct a; [lia | easy]).
  apply le_INR in Ha. simpl in Ha. unfold gauss. destruct Req_EM_T as [E | _].
  { apply Rinv_neq_0_compat in E; [easy | lra]. }
  rewrite Rinv_inv. unfold frac.
  rewrite (Zfloor_imp (Z.of_nat a)); rewrite ?plus_IZR, <- INR_IZR_INZ; lra.
Qed.

Section Orbit.

Variables (u : R) (x : nat -> R) (a : nat -> nat).
Hypothesis u_range : 0 <= u < 1.
Hypothesis x_range : forall n, 0 <= x n <= 1.
Hypothesis x_step : forall n, near_step u (x n) (a n) (x (S n)).

(** The shadow: the continued fraction of the computed digits. *)
Let y : nat -> R := tail a x x_range.

Lemma truncation_close k : forall n, close u (x n) (truncation a x k n).
Proof.
  induction k; intros n; simpl.
  - pose proof (x_range n). split; nra.
  - apply close_backward with (x (S n)); auto. now apply truncation_range.
Qed.

Lemma shadow_close n : close u (x n) (y n).
Proof.
  pose proof (tail_cv a x x_range n) as C. split.
  - refine (Rle_cv_lim _ (cv_const _) C). intros; apply truncation_close.
  - refine (Rle_cv_lim _ (CV_mult _ _ _ _ (cv_const _) C) (cv_const _)).
    intros; apply truncation_close.
Qed.

(** The value 1 is not an image of G, so the shadow must avoid it after the
    start. It could reach 1 only by a last digit 1, which [near_step] allows at
    x = 1 alone. *)
Lemma shadow_below_one n : x n < 1 -> y n < 1.
Proof.
  intros H1. unfold y. rewrite tail_step. fold y.
  destruct (x_step n) as [(_ & -> & _) | (_ & Ha & Hx' & _ & Hlast)]; [simpl; lra |].
  specialize (Hlast H1). destruct (shadow_close (S n)) as [C _].
  replace (branch _ _) with (/ (INR (a n) + y (S n))) by (destruct (a n); [lia | easy]).
  apply le_INR in Ha. simpl in Ha.
  assert (1 < INR (a n) + y (S n)) by (destruct (Req_dec (x (S n)) 0); nra).
  rewrite <- Rinv_1. apply Rinv_lt_contravar; lra.
Qed.

Lemma shadow_exact : exact_orbit y.
Proof.
  intros n. split; [apply tail_range |].
  unfold y at 2. rewrite tail_step. fold y.
  assert (0 <= y (S n)) by apply tail_range.
  destruct (x_step n) as [(_ & -> & E) | (_ & Ha & Hx' & _)].
  - destruct (shadow_close (S n)) as [_ C]. rewrite E in C.
    unfold gauss; simpl. destruct Req_EM_T; nra.
  - rewrite gauss_branch; auto. split; [easy | now apply shadow_below_one].
Qed.

Theorem near_orbit_shadowed :
  exists y, exact_orbit y /\ forall n, Rabs (x n - y n) <= u * Rmax (x n) (y n).
Proof.
  exists y. split; [apply shadow_exact | intros; apply close_distance, shadow_close].
Qed.

End Orbit.
