using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Json;
using MountDedup.Cli.Host;

namespace MountDedup.Cli.Output;

/// <summary>Everything that users read passes through here, so that no name or message can act on their terminal.</summary>
internal static class Terminal
{
    public const int StandardOutput = 1, StandardError = 2;

    private const string Prefix = "mountdedup:";

    private static readonly string[] SizeUnits = ["B", "kB", "MB", "GB", "TB", "PB", "EB", "ZB", "YB", "RB", "QB"];

    /// <summary>Whether lines, tables, remarks and progress are left out. JSON and files' contents never are.</summary>
    public static bool IsQuiet { get; set; }

    public static void Line(string text)
    {
        if (!IsQuiet) { Write(Encoding.UTF8.GetBytes(Printable(text) + "\n")); }
    }

    public static void Error(string text) => Tell(Screen.Red(StandardError, Prefix), text);

    /// <summary>As <see cref="Error"/>, for what is worth knowing and is no failure.</summary>
    public static void Notice(string text) => Tell(Prefix, text);

    /// <summary>As <see cref="Notice"/>, for what is routine.</summary>
    public static void Remark(string text)
    {
        if (!IsQuiet) { Notice(text); }
    }

    public static void Json<T>(T report) =>
        Write([.. JsonSerializer.SerializeToUtf8Bytes(report, typeof(T), ReportJson.Default), (byte)'\n']);

    /// <summary>Columns whose headings start with a space are aligned right. <see cref="TableLayout"/> fits it to a terminal.</summary>
    public static void Table(string[] headings, IEnumerable<string[]> rows)
    {
        if (IsQuiet) { return; }

        foreach ((int place, string line) in TableLayout.Lines(headings, rows, Screen.Columns).Index())
        {
            if (!Write(Encoding.UTF8.GetBytes((place == 0 ? Screen.Bold(StandardOutput, line) : line) + "\n"))) { return; }
        }
    }

    /// <summary>Writes to standard output. False if its reader has gone, as <c>head</c> does.</summary>
    public static bool Write(ReadOnlySpan<byte> bytes)
    {
        try { return StandardStreams.Write(StandardOutput, bytes); }
        catch (IOException error) { throw new IOException($"Cannot write the output: {error.Message}.", error); }
    }

    /// <summary>Writes to standard error, if that can be done.</summary>
    public static void WriteAside(ReadOnlySpan<byte> bytes)
    {
        try { StandardStreams.Write(StandardError, bytes); }
        catch (IOException) { /* There is nowhere left to say so. */ }
    }

    public static string Size(long bytes) => Size((Int128)bytes);

    public static string Size(Int128 bytes)
    {
        int power = bytes < 1000 ? 0 : Math.Min((int)Math.Log((double)bytes * 1.00005, 1000), SizeUnits.Length - 1);
        double amount = (double)bytes / Math.Pow(1000, power);
        return $"{amount.ToString(power == 0 ? "0" : "0.0", CultureInfo.InvariantCulture)} {SizeUnits[power]}";
    }

    public static string Count(long count, string noun) =>
        string.Create(CultureInfo.InvariantCulture, $"{count:n0} {noun}{(count == 1 ? "" : "s")}");

    /// <summary>A stored name as text: exact where it is printable UTF-8, and with <c>\xNN</c> for each other byte.</summary>
    public static string Name(ReadOnlySpan<byte> name) => Printable(RawArguments.FromBytes(name));

    public static string Printable(ReadOnlySpan<char> text)
    {
        var printable = new StringBuilder(text.Length);
        while (!text.IsEmpty)
        {
            bool safe = Rune.DecodeFromUtf16(text, out Rune rune, out int length) == OperationStatus.Done && !Rune.IsControl(rune) &&
                !MovesText(rune);
            if (safe) { printable.Append(text[..length]); }
            else { printable.AppendJoin("", RawArguments.ToBytes(text[..length]).Select(value => $"\\x{value:x2}")); }
            text = text[length..];
        }
        return printable.ToString();
    }

    private static void Tell(string prefix, string text) => WriteAside(Encoding.UTF8.GetBytes($"{prefix} {Printable(text)}\n"));

    // Line separators, and the marks that reorder what follows them.
    private static bool MovesText(Rune rune) => rune.Value is (>= 0x2028 and <= 0x202E) or (>= 0x2066 and <= 0x2069);
}
