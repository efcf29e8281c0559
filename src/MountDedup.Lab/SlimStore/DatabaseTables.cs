using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.SlimStore;

/// <summary>
/// Table files like the paper's S-DB. Each version inserts, updates and deletes runs of rows equally often, anywhere, until a given share
/// of it is newly written. A fifth of what is written repeats earlier rows of its table.
/// </summary>
internal static class DatabaseTables
{
    private const double CopiedShare = 0.2;

    private enum Statement
    {
        Insert,
        Update,
        Delete,
    }

    public static Workload Workload(int tables, int tableBytes, int versions, double writtenShare, int meanRunBytes) =>
        new($"tables, {writtenShare * 100:0}% written", versions, Versions(tables, tableBytes, writtenShare, meanRunBytes));

    private static IEnumerable<IReadOnlyList<SourceFile>> Versions(int tables, int tableBytes, double writtenShare, int meanRunBytes)
    {
        var random = new Random(4);
        Statement[] statements = Enum.GetValues<Statement>();
        // Two statements in three write a run.
        double meanUntouchedBytes = meanRunBytes * 2.0 / 3 * (1 - writtenShare) / writtenShare;
        MemoryFile[] files = [.. Enumerable.Range(0, tables).Select(Fill)];
        while (true)
        {
            yield return files;
            files = [.. files.Select(Change)];
        }

        MemoryFile Fill(int number)
        {
            using var table = new MemoryStream();
            while (table.Length < tableBytes) { Write(table, random.Size(meanRunBytes)); }
            return new($"table {number}", table.ToArray());
        }

        MemoryFile Change(MemoryFile old)
        {
            using var table = new MemoryStream(old.Bytes.Length);
            for (int at = 0; at < old.Bytes.Length;)
            {
                int untouched = Math.Min(random.Size(meanUntouchedBytes), old.Bytes.Length - at), run = random.Size(meanRunBytes);
                Statement statement = statements[random.Next(statements.Length)];
                table.Write(old.Bytes.Slice(at, untouched));
                if (statement != Statement.Delete) { Write(table, run); }
                at += untouched + (statement == Statement.Insert ? 0 : run);
            }
            return new(old.Path, table.ToArray());
        }

        void Write(MemoryStream table, int length) => table.Write(table.Length > length && random.NextDouble() < CopiedShare
            ? table.GetBuffer().AsSpan(random.Next((int)table.Length - length), length)
            : Draws.Bytes(random, length));
    }
}
