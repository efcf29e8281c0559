using System.Text;

namespace MountDedup.Cli.Output;

internal static class ExactName
{
    /// <summary>The name's bytes in Base64, if its printed form is not the name itself.</summary>
    public static string? IfEscaped(byte[] name) =>
        Encoding.UTF8.GetBytes(Terminal.Name(name)).AsSpan().SequenceEqual(name) ? null : Convert.ToBase64String(name);
}
