using System.Text.Json.Serialization;

namespace MountDedup.Cli.Output;

/// <summary>What <c>--json</c> prints. Scripts depend on the reports' names: add to them, but never rename or remove one.</summary>
[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase)]
[JsonSerializable(typeof(StoreReport))]
[JsonSerializable(typeof(JobReport))]
[JsonSerializable(typeof(ScheduleReport))]
[JsonSerializable(typeof(CopyReport))]
[JsonSerializable(typeof(UnforgetReport))]
[JsonSerializable(typeof(ServedStoreReport[]))]
[JsonSerializable(typeof(MountReport))]
[JsonSerializable(typeof(CommitReport))]
[JsonSerializable(typeof(VersionReport[]))]
[JsonSerializable(typeof(StatusReport))]
[JsonSerializable(typeof(EntryReport[]))]
[JsonSerializable(typeof(RestoreReport))]
[JsonSerializable(typeof(ArrangeReport))]
[JsonSerializable(typeof(BackupReport))]
[JsonSerializable(typeof(ChangeReport[]))]
[JsonSerializable(typeof(RevertReport))]
[JsonSerializable(typeof(RetireReport))]
[JsonSerializable(typeof(ImportReport))]
[JsonSerializable(typeof(UsageReport))]
[JsonSerializable(typeof(VersionReport))]
[JsonSerializable(typeof(ForgetReport))]
[JsonSerializable(typeof(VerifyReport))]
[JsonSerializable(typeof(RepairReport))]
[JsonSerializable(typeof(SettingsReport))]
[JsonSerializable(typeof(EraseReport))]
[JsonSerializable(typeof(OptimizeReport))]
[JsonSerializable(typeof(ContentReport[]))]
internal sealed partial class ReportJson : JsonSerializerContext;
