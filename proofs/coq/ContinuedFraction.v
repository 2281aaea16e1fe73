(** Every sequence of digits has a continued fraction, and so has each of its
    tails. The digit 0 marks the end of a finite fraction. *)

From Coq Require Import Reals ZArith Lia Lra Psatz.
Open Scope R_scope.

(** The number whose first digit is [a] and whose tail is [t]. *)
Definition branch (a : nat) (t : R) : R :=
  match a with O => 0 | S _ => / (INR a + t) end.

Lemma branch_cases a :
  (forall t, branch a t = 0) \/
  (1 <= INR a /\ forall t, 0 <= t -> branch a t * (INR a + t) = 1).
Proof.
  destruct a as [|a]; [now left | right].
  assert (1 <= INR (S a)) by (apply (le_INR 1); lia).
  split; [easy |]. intros t Ht. unfold branch. field. lra.
Qed.

Lemma branch_range a t : 0 <= t -> 0 <= branch a t <= 1.
Proof.
  intros Ht. destruct (branch_cases a) as [-> | [Ha E]]; [lra |].
  specialize (E t Ht). assert (0 <= branch a t) by nra. nra.
Qed.

(** Two consecutive tails have a product of at most 1/2. *)
Lemma branch_product a t : 0 <= t <= 1 -> 0 <= branch a t * t <= / 2.
Proof.
  intros [Ht Ht1]. pose proof (branch_range a t Ht).
  destruct (branch_cases a) as [-> | [Ha E]]; [lra |].
  specialize (E t Ht). nra.
Qed.

Lemma branch_distance a s t : 0 <= s -> 0 <= t ->
  Rabs (branch a s - branch a t) = branch a s * branch a t * Rabs (s - t).
Proof.
  intros Hs Ht.
  assert (E : branch a s - branch a t = branch a s * branch a t * (t - s)).
  { destruct a as [|a]; unfold branch; [ring |].
    pose proof (lt_0_INR (S a) ltac:(lia)). field. lra. }
  pose proof (branch_range a s Hs). pose proof (branch_range a t Ht).
  rewrite E, Rabs_mult, Rabs_minus_sym, Rabs_pos_eq; [easy | nra].
Qed.

(** One branch need not contract (digit 1, tail near 0), but two in a row do. *)
Lemma two_branches_contract a b s t : 0 <= s -> 0 <= t ->
  Rabs (branch a (branch b s) - branch a (branch b t)) <= / 4 * Rabs (s - t).
Proof.
  intros Hs Ht.
  pose proof (branch_range b s Hs) as Bs. pose proof (branch_range b t Ht) as Bt.
  rewrite !branch_distance, <- Rmult_assoc by tauto.
  apply Rmult_le_compat_r; [apply Rabs_pos |].
  pose proof (branch_product a _ Bs). pose proof (branch_product a _ Bt). nra.
Qed.

Lemma cv_const c : Un_cv (fun _ => c) c.
Proof. intros e He. exists 0%nat. intros. now rewrite R_dist_eq. Qed.

Section Limit.

Variable digit : nat -> nat.
Variable seed : nat -> R.
Hypothesis seed_range : forall n, 0 <= seed n <= 1.

(** The [k] digits from position [n] on, closed off with [seed (n + k)]. *)
Fixpoint truncation (k n : nat) : R :=
  match k with
  | O => seed n
  | S k => branch (digit n) (truncation k (S n))
  end.

Lemma truncation_range k : forall n, 0 <= truncation k n <= 1.
Proof. induction k; intros n; [apply seed_range | apply branch_range, IHk]. Qed.

Lemma truncation_distance k : forall j n,
  Rabs (truncation (k + j) n - truncation k n) <= 2 * (/ 2) ^ k.
Proof.
  assert (B : forall i j n, Rabs (truncation i n - truncation j n) <= 1).
  { intros i j n. pose proof (truncation_range i n).
    pose proof (truncation_range j n). split_Rabs; lra. }
  induction k as [k IH] using lt_wf_ind. intros j n.
  destruct k as [|[|k]].
  1, 2: eapply Rle_trans; [apply B | simpl; lra].
  specialize (IH k ltac:(lia) j (S (S n))). simpl.
  eapply Rle_trans; [apply two_branches_contract; apply truncation_range | lra].
Qed.

Lemma truncation_cauchy n : Cauchy_crit (fun k => truncation k n).
Proof.
  intros e He.
  destruct (pow_lt_1_zero (/ 2)) with (y := e / 4) as [k Hk];
    [split_Rabs; lra | lra |].
  exists k. intros i j Hi Hj. specialize (Hk k (le_n k)).
  pose proof (truncation_distance k (i - k) n) as Di.
  pose proof (truncation_distance k (j - k) n) as Dj.
  replace (k + (i - k))%nat with i in Di by lia.
  replace (k + (j - k))%nat with j in Dj by lia.
  unfold R_dist. split_Rabs; lra.
Qed.

(** The continued fraction of the digits from position [n] on. *)
Definition tail (n : nat) : R := proj1_sig (R_complete _ (truncation_cauchy n)).

Lemma tail_cv n : Un_cv (fun k => truncation k n) (tail n).
Proof. exact (proj2_sig (R_complete _ (truncation_cauchy n))). Qed.

Lemma tail_range n : 0 <= tail n <= 1.
Proof.
  split.
  - refine (Rle_cv_lim _ (cv_const 0) (tail_cv n)). intros; apply truncation_range.
  - refine (Rle_cv_lim _ (tail_cv n) (cv_const 1)). intros; apply truncation_range.
Qed.

Lemma tail_step n : tail n = branch (digit n) (tail (S n)).
Proof.
  apply (UL_sequence _ _ _ (tail_cv n)). intros e He.
  destruct (tail_cv (S n) e He) as [K HK]. exists (S K).
  intros [|k] Hk; [lia |]. specialize (HK k ltac:(lia)).
  destruct (truncation_range k (S n)) as [Hs _], (tail_range (S n)) as [Ht _].
  unfold R_dist in *. simpl. rewrite branch_distance by easy.
  eapply Rle_lt_trans; [| exact HK]. rewrite <- Rmult_1_l.
  apply Rmult_le_compat_r; [apply Rabs_pos |].
  pose proof (branch_range (digit n) _ Hs). pose proof (branch_range (digit n) _ Ht).
  nra.
Qed.

End Limit.
