using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Cli.Input;

/// <summary>This process's options, terminal and signals.</summary>
internal sealed class TerminalFrontEnd : IFrontEnd
{
    public static TerminalFrontEnd Instance { get; } = new();

    public bool HasPassword => Passwords.IsGiven;

    public long MemoryBytes => MemoryOption.Bytes;

    public Bandwidth Bandwidth => BandwidthOptions.Current;

    public DateTimeOffset? AsOf => AsOfOption.Current;

    public byte[] PasswordOf(string store) => Passwords.Of(store);

    public byte[]? NewPassword(bool isRequired) => Passwords.GivenAsNew() ?? (isRequired ? Passwords.AskForNew() : null);

    public void Notice(string text) => Terminal.Notice(text);

    public void Remark(string text) => Terminal.Remark(text);

    public void Error(string text) => Terminal.Error(text);

    public T Run<T>(string? ifInterrupted, Func<Work, T> body) => LongWork.Run(ifInterrupted, body);
}
