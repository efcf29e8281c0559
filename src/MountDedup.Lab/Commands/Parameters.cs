using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using MountDedup.Lab.Reports;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Commands;

/// <summary>A design's properties by the names that its JSON gives them, such as <c>rewrite.kind</c>.</summary>
internal static class Parameters
{
    public static IEnumerable<string> List(Design design) =>
        Leaves(ToJson(design), "").Where(leaf => design.Uses(leaf.Name)).Select(leaf => $"{leaf.Name}={leaf.Value?.ToJsonString().Trim('"')}" +
            (TypeOf(leaf.Name) is { IsEnum: true } type ? $"   ({string.Join(", ", ChoicesOf(type))})" : ""));

    /// <summary>Applies a <c>name=value</c>. A number may end in K, M or G, for powers of 1,024.</summary>
    public static Design Set(Design design, string setting)
    {
        if (setting.Split('=', 2) is not [var name, var text]) { throw new LabException($"'{setting}' is not of the form name=value."); }
        JsonObject json = ToJson(design);
        if (!Leaves(json, "").Any(leaf => leaf.Name == name))
        {
            throw new LabException($"There is no parameter '{name}'. 'scripts/lab presets {design.Name}' lists them.");
        }
        string[] steps = name.Split('.');
        Type type = TypeOf(name);
        try
        {
            steps[..^1].Aggregate((JsonNode)json, (node, step) => node[step]!)[steps[^1]] =
                type.IsEnum ? ChoiceOf(type, text) : type == typeof(bool) ? bool.Parse(text) : NumberOf(text);
            return json.Deserialize<Design>(DataFiles.Json)!;
        }
        catch (Exception error) when (error is JsonException or FormatException or OverflowException)
        {
            string wanted = type.IsEnum ? $"one of {string.Join(", ", ChoicesOf(type))}"
                : type == typeof(bool) ? "true or false"
                : type == typeof(double) ? "a number from 0 up" : "a whole number from 0 up, and not too large";
            throw new LabException($"'{name}' takes {wanted}, not '{text}'.");
        }
    }

    // JSON would take a list of names, as if they were flags.
    private static string ChoiceOf(Type type, string text) => ChoicesOf(type).Contains(text) ? text : throw new FormatException();

    private static JsonValue NumberOf(string text)
    {
        int power = text is [.., var last] ? "KMG".IndexOf(char.ToUpperInvariant(last), StringComparison.Ordinal) + 1 : 0;
        decimal number = decimal.Parse(power > 0 ? text[..^1] : text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture);
        number *= 1L << (10 * power);
        return decimal.IsInteger(number) ? JsonValue.Create((long)number) : JsonValue.Create(number);
    }

    private static JsonObject ToJson(Design design) => JsonSerializer.SerializeToNode(design, DataFiles.Json)!.AsObject();

    private static IEnumerable<(string Name, JsonNode? Value)> Leaves(JsonObject json, string prefix) =>
        json.Where(each => prefix + each.Key != "name")
            .SelectMany(each => each.Value is JsonObject inner ? Leaves(inner, $"{prefix}{each.Key}.") : [(prefix + each.Key, each.Value)]);

    private static Type TypeOf(string name)
    {
        Type type = name.Split('.').Aggregate(typeof(Design), (holder, step) =>
            DataFiles.Json.GetTypeInfo(holder).Properties.Single(property => property.Name == step).PropertyType);
        return Nullable.GetUnderlyingType(type) ?? type;
    }

    private static IEnumerable<string> ChoicesOf(Type choice) => Enum.GetNames(choice).Select(JsonNamingPolicy.KebabCaseLower.ConvertName);
}
