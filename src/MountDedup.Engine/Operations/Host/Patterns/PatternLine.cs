using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>A pattern as it was written, and where: <c>--exclude</c>, or <c>FILE:12</c>.</summary>
internal sealed record PatternLine(byte[] Text, string Origin)
{
    public override string ToString() => $"'{Wtf8.Decode(Text)}' ({Origin})";
}
