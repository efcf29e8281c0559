using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using MountDedup.Benchmarks;

// In this process, since a generated project would inherit the repository's build settings.
IConfig config = DefaultConfig.Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance));
return BenchmarkRunner.Run<InnerLoops>(config, args).Reports.All(report => report.Success) ? 0 : 1;
