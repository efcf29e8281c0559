using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using MountDedup.Lab.Measuring;

namespace MountDedup.Lab.Reports;

/// <summary>Every figure of every version, as JSON and as CSV.</summary>
internal static class DataFiles
{
    public static JsonSerializerOptions Json { get; } = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.CamelCase,
        WriteIndented = true,
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.KebabCaseLower, allowIntegerValues: false) },
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        TypeInfoResolver = new DefaultJsonTypeInfoResolver(),
    };

    public static void Write(Notebook notebook, string folder)
    {
        File.WriteAllText(Path.Join(folder, "results.json"), JsonSerializer.Serialize(new { notebook.Claims, notebook.Comparisons }, Json));
        File.WriteAllLines(Path.Join(folder, "results.csv"), CsvLines(notebook));
    }

    private static IEnumerable<string> CsvLines(Notebook notebook)
    {
        IList<JsonPropertyInfo> columns = Json.GetTypeInfo(typeof(Figures)).Properties;
        return (
            from comparison in notebook.Comparisons
            from trial in comparison.Trials
            from figures in trial.Versions
            select string.Join(
                ',', [Quoted(comparison.Title), Quoted(trial.Design.Name), .. columns.Select(column => $"{column.Get!(figures)}")]))
            .Prepend($"comparison,system,{string.Join(',', columns.Select(column => column.Name))}");
    }

    private static string Quoted(string text) => $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
}
