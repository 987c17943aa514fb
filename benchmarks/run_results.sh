#!/usr/bin/env bash
# Recompute the files in docs/results/, from the repository's root. It needs the `dev` extra.
#   benchmarks/run_results.sh [suite|scores|unseen|training|ergodic|suite_v2|unseen_v2|training_v2|energy|energy_night|energy_unmeasured|rewards_only|links|training_links|local_view ...]
# Trainings in runs/published/ are resumed or reused: delete that folder to start afresh.
set -euo pipefail
runs=runs/published
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

train() {
    local out=$runs/$1
    shift
    if [[ -e $out/config.json ]]; then set -- --resume "$@"; fi
    cran-env train --out "$out" "$@"
}
score() { cran-env benchmark --out "$work/$1" "${@:2}" >/dev/null; }
merge() { cran-env report "$work/$1"-* --out "$work/$1" >/dev/null; }

suite() {
    score suite-0 --suite
    score suite-1 --suite --policy 's2[kappa=0.0625]'
    for id in Grid Dense Edge Tiny Urban Munich; do
        train "long-mlp-$id" --env $id-v0 --algorithm mlp-ppo --steps 500000 --eval-every 50000
        score suite-$id --env $id-v0 --policy "mlp-ppo=$runs/long-mlp-$id"
    done
    merge suite
}

scores() {
    score scores --suite --action-mode scores --policy s2-lazy --policy screened-greedy --policy learned
}

unseen() {
    local envs=()
    for file in benchmarks/unseen/*.toml; do envs+=(--env "$file"); done
    score unseen "${envs[@]}" --episodes 20 --policy screened-greedy --policy learned
}

training() {
    local trained=()
    for algorithm in fit ppo mlp-ppo dqn; do
        for seed in 0 1 2; do
            train "$algorithm-$seed" --algorithm $algorithm --seed $seed
            trained+=(--policy "$algorithm=$runs/$algorithm-$seed")
        done
    done
    score training "${trained[@]}" --policy screened-greedy --policy learned
}

ergodic() {
    score ergodic --policy greedy --policy ergodic-greedy --policy learned --policy learned-ergodic
}

suite_v2() { score suite_v2 --suite-name cran-suite-v2; }

unseen_v2() { python benchmarks/score_unseen.py "$work/unseen_v2"; }

training_v2() {
    train Hidden-without --env Hidden-v0 --no-memory
    train Sleep-without --env Sleep-v0 --gamma 0
    for pair in "Hidden:fit without memory" "Sleep:fit without looking ahead"; do
        local id=${pair%:*} trained=()
        for seed in 0 1 2; do
            train "$id-$seed" --env "$id-v0" --seed $seed
            trained+=(--policy "fit=$runs/$id-$seed")
        done
        train "$id-mlp" --env "$id-v0" --algorithm mlp-ppo --steps 500000 --eval-every 50000
        [[ -e $runs/$id-lstm.zip ]] || python benchmarks/recurrent_ppo.py "$id-v0" "$runs/$id-lstm.zip"
        score "training_v2-$id" --env "$id-v0" "${trained[@]}" --policy "${pair#*:}=$runs/$id-without" \
            --policy "mlp-ppo=$runs/$id-mlp" --policy "recurrent-ppo=$runs/$id-lstm.zip" --trust-pickle
    done
    merge training_v2
}

energy() { score energy --env Energy-v0 --episodes 50; }

energy_night() {
    score energy_night --env Energy-v0 --set start_s=14400 --episodes 20 \
        --policy layered --policy rollout --policy layered-rollout --policy learned
}

energy_unmeasured() { python benchmarks/score_unmeasured.py "$work/energy_unmeasured"; }

rewards_only() {
    for settings in "Sleep 1000000 50000" "Hidden 400000 40000" "Energy 3000000 100000"; do
        local id steps every trained=() curve
        read -r id steps every <<<"$settings"
        curve=agents/learning/training/shipped_curves/$id-v0.ppo.csv
        echo seed,steps,mean_reward >"$curve"
        for seed in 0 1 2; do
            train "$id-ppo-$seed" --env "$id-v0" --algorithm ppo --seed $seed --steps "$steps" --eval-every "$every"
            trained+=(--policy "ppo=$runs/$id-ppo-$seed")
            awk -F, -v seed=$seed 'NR > 1 { printf "%d,%d,%.2f\n", seed, $1, $2 }' "$runs/$id-ppo-$seed/progress.csv" >>"$curve"
            [[ $id == Sleep ]] || continue
            train "$id-ppo-short-$seed" --env "$id-v0" --algorithm ppo --seed $seed --steps 300000 --eval-every 300000
            trained+=(--policy "ppo at 300k=$runs/$id-ppo-short-$seed")
        done
        [[ $id != Sleep ]] || trained+=(--policy fixed)
        score "rewards_only-$id" --env "$id-v0" --episodes 50 "${trained[@]}"
        cran-env curves --env "$id-v0" --out "docs/images/curves-${id,,}.png" --overwrite
    done
    merge rewards_only
}

links() { score links --env Power-v0 --env Handover-v0; }

training_links() {
    for id in Power Handover; do
        local trained=() curve
        for algorithm in fit ppo; do
            curve=agents/learning/training/shipped_curves/$id-v0.$algorithm.csv
            echo seed,steps,mean_reward >"$curve"
            for seed in 0 1 2; do
                train "$id-$algorithm-$seed" --env "$id-v0" --algorithm $algorithm --seed $seed
                trained+=(--policy "$algorithm=$runs/$id-$algorithm-$seed")
                awk -F, -v seed=$seed 'NR > 1 { printf "%d,%d,%.3f\n", seed, $1, $2 }' "$runs/$id-$algorithm-$seed/progress.csv" >>"$curve"
            done
        done
        score "training_links-$id" --env "$id-v0" "${trained[@]}"
        cran-env curves --env "$id-v0" --out "docs/images/curves-${id,,}.png" --overwrite
    done
    merge training_links
}

local_view() {
    local examples=$PWD/examples
    mkdir -p $runs
    for id in Sleep Energy Handover; do
        for method in ppo mappo; do
            for seed in 0 1 2; do
                (cd $runs && python "$examples/local_$method.py" "$id-v0" 500000 $seed >/dev/null)
            done
        done
    done
    python benchmarks/score_local_view.py $runs "$work/local_view"
    merge local_view
}

for part in ${*:-suite scores unseen training ergodic suite_v2 unseen_v2 training_v2 energy energy_night energy_unmeasured rewards_only links training_links local_view}; do
    "$part"
    cp "$work/$part/results.json" "docs/results/${part/_/-}.json"
done
python benchmarks/publish_results.py
