using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Interop;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Gives one entry all that it can of its stored attributes, and names the rest. What cannot be set gives nobody more access than the
/// version did.
/// </summary>
internal sealed class AttributeSetter(AttributeHolder holder, TargetPath path, RestoreFindings findings)
{
    private const int AllRights = 0b111, GroupShift = 3;

    private readonly Node _node = path.Node;
    private bool _hasOwner, _hasGroup;

    // The most that the group's bits of the mode may allow.
    private int _groupRights = AllRights;

    /// <summary>Some filesystems accept what they do not keep, and all cut off times beyond their range.</summary>
    private bool ReadsBack => !path.Traits.IsExact || _node.IsFolder || _node.Modified.Seconds is < 0 or >= int.MaxValue;

    public void SetAll()
    {
        // The owner goes first, because changing it clears capabilities and set-id bits.
        SetOwner();
        RemoveExtended();
        SetExtended();
        bool hasTimes = Try("times", holder.SetTimes(_node));
        // The mode goes last, because it takes away a folder's mark.
        int mode = _node.Mode & ~((AllRights & ~_groupRights) << GroupShift);
        if (!_node.IsFolder && !(_hasOwner && _hasGroup)) { mode &= ~AttributeHolder.SetIdBits; }
        bool hasMode = _node.Type != NodeType.Symlink && Try("mode", holder.SetMode(mode));
        if (!ReadsBack) { return; }
        ExistingFile found = holder.Describe();
        if (hasMode && found.Mode != mode)
        {
            findings.NoticeLimit(path, "The target did not keep its mode, so others may have more access.");
        }
        if (hasTimes) { findings.NoticeTime(path, found); }
    }

    private void SetOwner()
    {
        bool isRoot = ThisUser.Id == 0;
        bool needsCall = isRoot || _node.Group != ThisUser.Group || path.Traits.PassesOnAccess || ReadsBack;
        // To the system, "no owner" says to leave the owner as it is.
        int result = needsCall ? holder.SetOwner(isRoot ? _node.Owner : Node.NoOwner, _node.Group) : 0;
        bool isNamed = isRoot && !Try("owner", result);
        if (_node.Owner == Node.NoOwner) { return; }
        _hasOwner = isRoot ? result == 0 : _node.Owner == ThisUser.Id;
        _hasGroup = result == 0;
        if (ReadsBack)
        {
            ExistingFile found = holder.Describe();
            _hasOwner = found.Owner == _node.Owner;
            _hasGroup = found.Group == _node.Group;
        }
        // Another group gets no more than everyone.
        if (!_hasGroup) { _groupRights = _node.Mode & AllRights; }
        if (isNamed || (_hasOwner && _hasGroup)) { return; }
        string cause = isRoot ? "The target did not keep" : "Only root can give back";
        findings.Notice(path, _hasGroup
            ? $"{cause} its owner."
            : $"{cause} its {(_hasOwner ? "group" : "owner and group")}. The group that it has gets no more rights than everyone.");
    }

    /// <summary>An inherited ACL has given nothing so far, because the mode has left its mask empty.</summary>
    private void RemoveExtended()
    {
        if (_node.Type == NodeType.Symlink) { return; }
        List<byte[]>? unwanted = null;
        if (_node.IsFolder && (!path.IsNew || path.Traits.PassesOnAccess)) { unwanted = holder.ExtendedBeyond(_node); }
        else if (path.Traits.PassesOnAccess) { unwanted = [PosixAcl.AccessName.ToArray()]; }
        if (unwanted is null) { return; }
        foreach (byte[] name in unwanted)
        {
            if (holder.RemoveExtended(name) == 0) { continue; }
            findings.Refused(path, $"It has an ACL or extended attribute that the version lacks: {Errno.LastFailure().Message}.");
            if (PosixAcl.AccessName.SequenceEqual(name)) { _groupRights = 0; }
        }
    }

    private void SetExtended()
    {
        if (_node.Fields[NodeField.ExtendedAttributes].IsEmpty) { return; }
        string? failure = null;
        // An access ACL changes the mode, and may take away the right to set the others.
        foreach ((byte[] name, byte[] value) in _node.Fields.Attributes().OrderBy(each => PosixAcl.AccessName.SequenceEqual(each.Name)))
        {
            bool isAccessAcl = PosixAcl.AccessName.SequenceEqual(name);
            if (isAccessAcl) { PosixAcl.LimitOwningGroup(value, _groupRights); }
            bool isSet = holder.SetExtended(name, value) == 0;
            if (!isSet) { failure ??= Errno.LastFailure().Message; }
            // With an ACL the group's bits are its mask. Without it they would all go to the owning group.
            if (isAccessAcl) { _groupRights = isSet ? AllRights : PosixAcl.RightsOfOwningGroup(value); }
        }
        if (failure is not null) { findings.Refused(path, $"Restored without its extended attributes: {failure}."); }
    }

    private bool Try(string what, int result)
    {
        if (result != 0) { findings.Refused(path, $"Restored without its {what}: {Errno.LastFailure().Message}."); }
        return result == 0;
    }
}
