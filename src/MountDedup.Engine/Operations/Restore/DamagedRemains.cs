using System.IO.Hashing;
using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Leaves what could be read of each damaged file as NAME.damaged. It runs when all else is in place, so that it takes no name that an
/// entry needs, whichever names the target takes for the same.
/// </summary>
internal sealed class DamagedRemains(RestoreContext context, StoredTree tree, FolderCursor cursor)
{
    // With a hash and a suffix, short enough for filesystems that encrypt names.
    private const int ShortStemBytes = 100;

    // A free name does not end the search for an earlier run's remains, since the user may have deleted some.
    private const int MinNamesTried = 9;

    // A program with gaps in it must not run, least of all as its owner.
    private const int ReadAndWriteBits = 0b110_110_110;

    public void Leave()
    {
        foreach (RestoredFile file in context.DamagedFiles.Where(file => file.HasRemains).OrderBy(file => file.Serial))
        {
            context.Attempt(file.Path, _ => Leave(file));
        }
    }

    /// <summary>Removes the scratch files that have not become remains, and sees to it that every damaged file is named.</summary>
    public void TidyUp()
    {
        foreach (RestoredFile file in context.DamagedFiles)
        {
            DamagedDataException problem = file.Damage!.NothingLeft();
            file.Fail(cursor, problem);
            foreach (TargetPath other in file.OtherNames) { context.Findings.Fail(other, problem); }
        }
    }

    /// <summary>The hash keeps apart long names that begin alike.</summary>
    private static byte[] Shortened(byte[] name)
    {
        int length = ShortStemBytes;
        // Not within a UTF-8 character.
        while (length > 0 && (name[length] & 0xc0) == 0x80) { length--; }
        return [.. name.AsSpan(0, length), .. Encoding.ASCII.GetBytes($"~{XxHash32.HashToUInt32(name):x8}")];
    }

    private void Leave(RestoredFile file)
    {
        TargetPath path = file.Path;
        TargetFolder folder = cursor.Open(path.Parent!);
        using (SafeFileHandle scratch = folder.OpenFile(file.ScratchName, forWriting: true))
        {
            TargetFolder.SetSize(scratch, path.Node.Content.Size);
            Node node = path.Node with { Mode = (ushort)(path.Node.Mode & ReadAndWriteBits) };
            TargetFolder.Complete(scratch, new TargetPath(path.Parent, node, path.Name), context.Findings);
            TargetFolder.Close(scratch);
        }
        byte[] name;
        try
        {
            name = GiveName(folder, file, path.Name);
        }
        catch (IOException) when (path.Name.Length > ShortStemBytes)
        {
            // Filesystems differ in how long a name may be, and in how they refuse it.
            name = GiveName(folder, file, Shortened(path.Name));
        }
        string place = $"'{Wtf8.Decode(name)}'";
        context.Findings.Fail(path, file.Damage!.LeftAs(place));
        foreach (TargetPath other in file.OtherNames)
        {
            context.Findings.Fail(other, file.Damage.LeftAs($"{place} beside its other name '{Wtf8.Decode(path.ToBytes())}'"));
        }
    }

    /// <summary>Returns the name of equal remains that are there already, or else the one that the scratch file now has.</summary>
    private byte[] GiveName(TargetFolder folder, RestoredFile file, byte[] stem)
    {
        byte[]? free = null;
        for (int number = 1; free is null || number <= MinNamesTried; number++)
        {
            byte[] name = [.. stem, .. Encoding.ASCII.GetBytes(number == 1 ? ".damaged" : $".damaged.{number}")];
            if (VersionHas(file.Path.Parent!, name)) { continue; }
            ExistingFile? existing;
            try { existing = folder.Find(name); }
            catch (IOException) when (free is not null) { break; } // The number has made the name too long.
            if (existing is not { } found) { free ??= name; }
            else if (IsEqual(folder, file, name, found)) { return name; }
        }
        folder.Rename(file.ScratchName, free, replace: false);
        return free;
    }

    /// <summary>An entry that has failed, or was not asked for, will need its name in a later run.</summary>
    private bool VersionHas(TargetPath folder, byte[] name)
    {
        try { return tree.Find(folder.Node, name) is not null; }
        catch (DamagedDataException) { return false; }
    }

    private bool IsEqual(TargetFolder folder, RestoredFile file, byte[] name, ExistingFile found)
    {
        if (found.Type != NodeType.File || found.Size != file.Path.Node.Content.Size) { return false; }
        try
        {
            using SafeFileHandle fresh = folder.OpenFile(file.ScratchName, forWriting: false);
            using SafeFileHandle old = folder.OpenFile(name, forWriting: false);
            return HaveSameBytes(fresh, old, found.Size);
        }
        catch (IOException)
        {
            // What cannot be read cannot be vouched for.
            return false;
        }
    }

    private bool HaveSameBytes(SafeFileHandle first, SafeFileHandle second, long size)
    {
        byte[] firstPiece = new byte[ContentCheck.PieceBytes], secondPiece = new byte[ContentCheck.PieceBytes];
        // Holes can be vast, and those that both have are equal.
        IEnumerable<FileExtent> data = EntryPlacer.DataIn(first, size).Concat(EntryPlacer.DataIn(second, size)).OrderBy(run => run.Offset);
        foreach (long index in ContentCheck.PiecesWithData(data, 0, size))
        {
            context.Work.Pause();
            int firstCount = RandomAccess.Read(first, firstPiece, index * ContentCheck.PieceBytes);
            int secondCount = RandomAccess.Read(second, secondPiece, index * ContentCheck.PieceBytes);
            if (!firstPiece.AsSpan(0, firstCount).SequenceEqual(secondPiece.AsSpan(0, secondCount))) { return false; }
        }
        return true;
    }
}
