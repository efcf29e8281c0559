# shellcheck shell=bash disable=SC2154 # The parts of scripts/bench share their variables.
# The inner loops, by BenchmarkDotNet.

measure_loops() {
    need_build_tools
    BENCH_INPUT=${tars[0]} dotnet run --project "$root/benchmarks/MountDedup.Benchmarks" --configuration Release \
        --disable-build-servers -- --artifacts "$work/loops" >"$work/loops.log" || die "$(cat "$work/loops.log")"
    grep '^|' "$work"/loops/results/*-github.md
}
