namespace MountDedup.Lab;

/// <summary>What was asked cannot be done. The message is fit to show.</summary>
internal sealed class LabException(string message) : Exception(message);
