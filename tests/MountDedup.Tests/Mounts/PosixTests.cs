namespace MountDedup.Tests.Mounts;

/// <summary>What ordinary programs do to files, and whether it comes back from staging, from a version and from a restore.</summary>
public sealed class PosixTests : ShellTest
{
    [Theory]
    [InlineData("names that are not UTF-8", """echo a >$'\xfe'; echo b >$'\xff'; ln -s $'\xed\xa6\xf1' link; echo c >$'line\nbreak'""")]
    [InlineData("names that only look alike", """echo a >$'caf\xc3\xa9'; echo b >$'cafe\xcc\x81'; echo c >xt_DSCP.h; echo d >xt_dscp.h; mkdir 'notes ' 12:13 CON""")]
    [InlineData("the longest names", """echo a >$(printf %0255d 1); echo b >$(printf '\xe5\xa0\xb1%.0s' {1..85})""")]
    [InlineData("times",
        "touch -d @-1 a; touch -d @2147483648 b; touch -d @1600000000.123456789 c; mkdir d; touch -d 2020-01-01 d/f; touch -d 2010-01-01 d")]
    [InlineData("hard links", "echo a >a; ln a b; cp -p a c; mkfifo p; ln p q; ln -s a s; ln -P s t; mkdir d; ln a d/e")]
    [InlineData("attributes", "echo a >a; setfattr -n user.empty a; setfattr -n user.binary -v 0x00ff00 a; chmod 444 a")]
    [InlineData("ACLs", "mkdir d; setfacl -d -m u:1234:rx d; echo a >d/inherits; echo b >f; setfacl -m u:1234:r f; chmod 640 f")]
    [InlineData("modes",
        "echo a >a; chmod 6755 a; mkdir d e; chmod 1777 d; chmod 2750 e; python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind(\"s\")'")]
    [InlineData("holes", "truncate -s 50M f; printf hello | dd of=f bs=1 seek=20000000 conv=notrunc status=none")]
    [InlineData("depth", "mkdir -p $(printf 'd/%.0s' {1..300}); echo leaf >$(printf 'd/%.0s' {1..300})leaf")]
    public void A_tree_survives_the_round_trip(string what, string make) => Assert.Equal(what, Shell.Run($"""
        mkdir tree; (cd tree; {make})
        up; cp -a tree drive/staging/cp; rsync -aHAXS --modify-window=-1 tree/ drive/staging/rsync; down; up
        mountdedup restore store 1 out >/dev/null; mountdedup restore store 1 out --overwrite >/dev/null; rsync -aHAX --modify-window=-1 drive/versions/1/ copied
        for place in drive/staging drive/versions/1 out copied; do same tree $place/cp; same tree $place/rsync; done
        test -z "$(rsync -ani tree/ drive/versions/1/rsync)"; mountdedup verify store >/dev/null; echo '{what}'
        """));

    [Fact]
    public void Files_made_in_staging_get_the_modes_and_acls_that_they_get_on_a_disk() => Shell.Run("""
        up; mkdir plain
        for top in plain drive/staging; do (
            cd $top; umask 027; mkdir d; setfacl -d -m u:1234:rwx,o::r d; mkdir d/sub; touch d/sub/f g; setfacl -m g:55:rw g; chmod g-w g
            touch h; setfacl -m u:7:r h; setfacl -b h; mkdir s; chmod g+s s; mkdir s/t; find . -exec touch -d @5 {} +
        ); done
        same plain drive/staging
        """);

    [Theory]
    [InlineData(256)]
    [InlineData(1025)]
    public void A_name_that_is_too_long_is_refused_and_the_folder_still_lists(int length)
    {
        Shell.Refuses($"up; touch drive/staging/kept drive/staging/$(printf %0{length}d 1) 2>&1 | grep -o 'File name too long' >&2",
            "File name too long");
        Assert.Equal("kept", Shell.Run("ls drive/staging"));
    }

    [Fact]
    public void Extreme_times_are_exact() => Assert.Equal("-9000000000000000000 253402300800", Shell.Run("""
        up; python3 -c 'import os; open("drive/staging/f", "w"); os.utime("drive/staging/f", (-9 * 10**18, 253402300800))'; down
        up; mountdedup ls store 1 >/dev/null; stat -c '%X %Y' drive/latest/f
        """));

    [Fact]
    public void A_vast_sparse_file_stays_sparse_everywhere() => Assert.Equal("16\n16\n16\n16", Shell.Run("""
        up; f=drive/staging/f; truncate -s 4T $f
        for block in 0 $((1 << 29)); do noise 1 4096 | dd of=$f bs=4096 seek=$block conv=notrunc status=none; done
        down; up; cp drive/latest/f copied; mountdedup restore store 1 out >/dev/null; mountdedup verify store >/dev/null
        for file in $f drive/latest/f copied out/f; do
            cmp -n 4096 -i 2199023255552:0 $file <(noise 1 4096); test $(stat -c %s $file) = $((1 << 42)); stat -c %b $file | awk '{ print ($1 < 16 || $1 > 64) ? $1 : 16 }'
        done
        """));

    [Fact]
    public void Du_df_find_and_tar_see_an_ordinary_filesystem() => Assert.Equal("20480\n20480\n8", Shell.Run("""
        up; cd drive/staging; noise 1 10485760 >a; noise 1 10485760 >b; mkdir -p x/b/b y/b/b; touch x/b/b/f y/b/b/f; cd ../..
        first=$(tar -C drive/staging -cf - . | sha1sum); commit; touch drive/staging/x; commit; mountdedup arrange drive --full >/dev/null
        test "$(tar -C drive/versions/1 -cf - . | sha1sum)" = "$first"
        test "$(tar -C drive -cf - . | sha1sum)" = "$(sleep 1; tar -C drive -cf - . | sha1sum)"
        test -z "$(find drive -type d -printf '%i\n' | sort | uniq -d)"
        test $(stat -f -c %a drive/staging) -gt 0; test $(($(stat -f -c '%b * %S' drive))) = $(($(stat -f -c '%b * %S' store)))
        stat -c %b drive/latest/a drive/latest/b; find drive/versions -type f | wc -l
        """));

    [Theory]
    [InlineData("mmap", """
        fd = os.open('f', os.O_RDWR | os.O_CREAT); os.ftruncate(fd, 8 << 20); view = mmap.mmap(fd, 0); os.close(fd)
        view[5 << 20:(5 << 20) + 4] = b'sync'; view.flush(); view[:5] = b'dirty'; commit()
        data = read('../latest/f'); assert data[:5] == b'dirty' and data[5 << 20:][:4] == b'sync'
        """)]
    [InlineData("open and unlinked", """
        os.mkdir('d'); fd = os.open('d/f', os.O_RDWR | os.O_CREAT); os.unlink('d/f'); os.rmdir('d'); os.write(fd, b'still here')
        write('other', b''); commit(); assert os.system('mountdedup arrange .. --full >/dev/null') == 0
        assert os.fstat(fd).st_nlink == 0 and os.pread(fd, 99, 0) == b'still here' and os.listdir('.') == os.listdir('../latest') == ['other']
        """)]
    [InlineData("atomic save", """
        write('doc', b'old'); fd = os.open('.tmp1', os.O_WRONLY | os.O_CREAT); os.write(fd, b'ne'); os.rename('.tmp1', 'doc'); os.write(fd, b'w'); os.close(fd)
        commit(); assert os.listdir('../latest') == ['doc'] and read('../latest/doc') == b'new'
        """)]
    [InlineData("rename flags", """
        write('a', b'1'); os.mkdir('b'); assert libc.renameat2(-100, b'a', -100, b'b', 1) == -1 and libc.renameat2(-100, b'a', -100, b'b', 2) == 0
        commit(); assert read('../latest/b') == b'1' and os.path.isdir('../latest/a')
        """)]
    [InlineData("appending side by side", """
        def append(letter):
            with open('log', 'ab', 0) as log:
                for _ in range(500): log.write(letter * 100)
        threads = [threading.Thread(target=append, args=(bytes([65 + n]),)) for n in range(4)]; [t.start() for t in threads]; [t.join() for t in threads]
        commit(); data = read('../latest/log'); assert len(data) == 200000 and all(len(set(data[n:n + 100])) == 1 for n in range(0, 200000, 100))
        """)]
    [InlineData("fallocate and copy_file_range", """
        data = os.urandom(300000); write('source', data); source = os.open('source', os.O_RDONLY); fd = os.open('f', os.O_RDWR | os.O_CREAT)
        os.posix_fallocate(fd, 0, 1 << 20); assert os.fstat(fd).st_size == 1 << 20 and os.pread(fd, 1 << 21, 0) == bytes(1 << 20)
        assert os.copy_file_range(source, fd, 200000, 7, 1000000) == 200000 and os.fstat(fd).st_size == 1200000
        assert os.copy_file_range(source, fd, 0, 0, 5000000) == 0 == os.copy_file_range(source, fd, 9, 400000, 5000000)
        assert libc.fallocate(fd, 3, ctypes.c_long(1000100), ctypes.c_long(100000)) == 0 and os.lseek(fd, 1000100, os.SEEK_DATA) == 1100100
        os.close(fd); commit(); assert read('../latest/f') == read('f') == bytes(1000000) + data[7:107] + bytes(100000) + data[100107:200007]
        """)]
    [InlineData("limits", """
        write('f', b'')
        for n in range(3): os.setxattr('f', f'user.{n}', bytes(65536))
        assert refused(lambda: os.setxattr('f', 'user.more', bytes(65536))) == errno.ENOSPC and refused(lambda: os.truncate('f', 2**60 + 1)) == errno.EFBIG
        os.truncate('f', 2**60); commit(); assert len(os.listxattr('../latest/f')) == 3 and os.stat('../latest/f').st_size == 2**60
        assert refused(lambda: os.link('../latest/f', 'g')) == errno.EXDEV
        """)]
    [InlineData("sqlite", """
        def insert(first):
            db = sqlite3.connect('db', timeout=60); db.execute('pragma synchronous=normal')
            for n in range(1000): db.execute('insert into t values(?)', (first + n,)); db.commit()
            db.close()
        db = sqlite3.connect('db'); db.execute('pragma journal_mode=wal'); db.execute('create table t(a)'); db.close()
        writers = [multiprocessing.get_context('fork').Process(target=insert, args=(n * 1000,)) for n in range(2)]; [w.start() for w in writers]; [w.join() for w in writers]
        commit(); [shutil.copy(f'../latest/{name}', '../..') for name in os.listdir('../latest')]; db = sqlite3.connect('../../db')
        assert db.execute('select count(*) from t').fetchall() == [(2000,)] and db.execute('pragma integrity_check').fetchall() == [('ok',)]
        """)]
    public void System_calls_work_as_on_a_disk(string what, string python) => Assert.Equal(what, Shell.Run($"""
        up; (cd drive/staging; python3 - <<'END'
        import ctypes, errno, mmap, multiprocessing, os, pathlib, shutil, sqlite3, subprocess, threading
        libc = ctypes.CDLL(None)
        commit = lambda: subprocess.run(['mountdedup', 'commit', '..'], check=True, stdout=subprocess.DEVNULL)
        read, write = lambda path: pathlib.Path(path).read_bytes(), lambda path, data: pathlib.Path(path).write_bytes(data)
        def refused(action):
            try: action()
            except OSError as error: return error.errno
        {python}
        END
        ); down; mountdedup verify store >/dev/null; echo '{what}'
        """));

    [Fact]
    public void Rsync_can_patch_in_place_append_and_link_and_no_version_changes() => Shell.Run("""
        mkdir tree; noise 1 33554432 >tree/f; cp tree/f first; up; s=drive/staging; rsync -a tree/ $s/d1; commit
        noise 2 1048576 | dd of=tree/f bs=1M seek=7 conv=notrunc iflag=fullblock status=none; rsync -aI --inplace --no-whole-file tree/ $s/d1
        noise 3 5242880 >>tree/f; rsync -a --append-verify tree/ $s/d1; commit
        rsync -a --link-dest=../d1 tree/ $s/d2; test $s/d1/f -ef $s/d2/f
        rsync -a --link-dest=../../versions/2/d1 tree/ $s/d3; cmp tree/f $s/d3/f; echo more >>$s/d3/f
        cmp first drive/versions/1/d1/f; cmp tree/f drive/versions/2/d1/f
        """);

    [Fact]
    public void A_copy_from_a_version_into_staging_adds_no_data()
    {
        Shell.Run("no_parity; up; noise 1 20000000 >drive/staging/f; commit; down; up; store_bytes >before");
        Shell.Refuses("cp --reflink=always drive/latest/f drive/staging/g", "not supported");
        Shell.Run("""
            python3 -c 'import os; os.copy_file_range(os.open("drive/latest/f", 0), os.open("drive/staging/h", os.O_WRONLY | os.O_CREAT), 1 << 30, 1234)'
            cp --reflink=auto drive/latest/f drive/staging/g; down; up
            cmp drive/latest/f drive/latest/g; cmp -i 1234:0 drive/latest/f drive/latest/h; test $(($(store_bytes) - $(cat before))) -lt 15000
            mountdedup verify store
            """);
    }
}
