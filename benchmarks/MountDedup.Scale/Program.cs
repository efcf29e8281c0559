using System.Diagnostics;
using System.Globalization;
using MountDedup.Scale;

// One step of `scripts/bench scale`: FOLDER STEP [NUMBER].
var site = new Site(args[0]);
int Number() => int.Parse(args[2], CultureInfo.InvariantCulture);
switch (args[1])
{
    case "age": History.Write(site, Number()); break;
    case "grow": Bulk.Add(site, Number() * 1_000_000_000L); break;
    case "describe": Console.WriteLine(Steps.Describe(site)); break;
    case "duplicate": Console.WriteLine(Steps.BackUpDuplicate(site)); break;
    case "open": Measure(Steps.Open); break;
    case "backup": Measure(Steps.BackUpSmallChange); break;
    case "read": Measure(Steps.ReadOneFile); break;
    case "forget": Measure(Steps.ForgetOldest); break;
    default: throw new ArgumentException($"There is no step '{args[1]}'.");
}

// Prints seconds, seconds of processor time, MiB of memory and MB read.
void Measure(Action<Site> step)
{
    long before = BytesRead(), start = Stopwatch.GetTimestamp();
    TimeSpan busyBefore = Environment.CpuUsage.TotalTime;
    step(site);
    double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds, megabytes = (BytesRead() - before) / 1e6;
    double busySeconds = (Environment.CpuUsage.TotalTime - busyBefore).TotalSeconds;
    using var process = Process.GetCurrentProcess();
    Console.WriteLine($"{seconds:0.000} {busySeconds:0.000} {process.PeakWorkingSet64 >> 20} {megabytes:0.00}");
}

// From the store, the cache and the source together.
static long BytesRead() => long.Parse(File.ReadLines("/proc/self/io").First().Split(' ')[1], CultureInfo.InvariantCulture);
