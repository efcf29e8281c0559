using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Json;
using MountDedup.Cli.Input;
using MountDedup.Cli.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Output;

/// <summary>Everything that users read passes through here, so that no name or message can act on their terminal.</summary>
internal static class Terminal
{
    public const int StandardOutput = 1, StandardError = 2;

    private static readonly string[] SizeUnits = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];

    public static void Line(string text) => Write(Encoding.UTF8.GetBytes(Printable(text) + "\n"));

    /// <summary>Not through .NET's console, which keeps a copy of the stream that a background mount could not close.</summary>
    public static void Error(string text)
    {
        byte[] line = Encoding.UTF8.GetBytes($"mountdedup: {Printable(text)}\n");
        _ = LibcProcess.write(StandardError, line, line.Length);
    }

    public static void Json<T>(T report) =>
        Write([.. JsonSerializer.SerializeToUtf8Bytes(report, typeof(T), ReportJson.Default), (byte)'\n']);

    /// <summary>Columns whose headings start with a space are aligned right.</summary>
    public static void Table(string[] headings, IEnumerable<string[]> rows)
    {
        string[][] cells = [headings, .. rows];
        int[] widths = [.. headings.Select((_, column) => cells.Max(row => row[column].TrimStart().Length))];
        foreach (string[] row in cells)
        {
            Line(string.Join("  ", row.Select((cell, column) =>
                headings[column].StartsWith(' ') ? cell.TrimStart().PadLeft(widths[column]) : column < row.Length - 1
                    ? cell.PadRight(widths[column])
                    : cell)).TrimEnd());
        }
    }

    /// <summary>Writes to standard output. False if its reader has gone, as <c>head</c> does; .NET's console would hide that.</summary>
    public static bool Write(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            nint count = LibcProcess.write(StandardOutput, bytes, bytes.Length);
            if (count >= 0) { bytes = bytes[(int)count..]; }
            else if (Errno.Last == LibcProcess.EPIPE) { return false; }
            else if (Errno.Last is Errno.EAGAIN or Errno.EINTR) { Thread.Sleep(1); }
            else { throw new IOException($"Cannot write the output: {Errno.LastFailure().Message}."); }
        }
        return true;
    }

    public static string Size(long bytes)
    {
        int power = bytes < 1000 ? 0 : (int)Math.Log(bytes * 1.00005, 1000);
        return string.Create(CultureInfo.InvariantCulture,
            $"{(bytes / Math.Pow(1000, power)).ToString(power == 0 ? "0" : "0.0", CultureInfo.InvariantCulture)} {SizeUnits[power]}");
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

    // Line separators, and the marks that reorder what follows them.
    private static bool MovesText(Rune rune) => rune.Value is (>= 0x2028 and <= 0x202E) or (>= 0x2066 and <= 0x2069);
}
