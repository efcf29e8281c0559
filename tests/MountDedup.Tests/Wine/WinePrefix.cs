namespace MountDedup.Tests.Wine;

/// <summary>One Windows for all tests of the Windows build, with the stand-in installed as WinFsp. They take turns at it.</summary>
[CollectionDefinition(nameof(WinePrefix))]
public sealed class WinePrefix : ICollectionFixture<WinePrefix>, IDisposable
{
    private readonly Scratch _home = new();

    public WinePrefix()
    {
        // Without the last override, an unhandled exception would end with status 0.
        _home.Variables = Variables =
        [
            $"WINEPREFIX={_home["prefix"]}", "WINEARCH=win64", "WINEDEBUG=-all", "DISPLAY=", "WINEDLLOVERRIDES=mshtml=;winedbg.exe=d",
            $"WINDOWS_BUILD={Scratch.Repository}/artifacts/win-x64/mountdedup.exe", $"HOLDER={_home["hold.exe"]}",
        ];
        _home.Run($$"""
            test -e "$WINDOWS_BUILD" || { echo 'Use scripts/test, which makes the Windows build.' >&2; exit 1; }
            mkdir -p prefix winfsp/bin
            compile() { x86_64-w64-mingw32-gcc -std=c11 -O2 -Wall -Wextra -Werror "$@"; }
            compile -shared '{{Scratch.Repository}}'/native/winfsp/*.c -lws2_32 -o winfsp/bin/winfsp-x64.dll
            compile '{{Scratch.Repository}}/native/hold_files.c' -o "$HOLDER"
            exec >/dev/null 2>&1
            WINEDLLOVERRIDES='mscoree=;mshtml=' wineboot --init
            wine reg add 'HKLM\SOFTWARE\WOW6432Node\WinFsp' /v InstallDir /d "Z:$PWD/winfsp" /f
            wine reg add 'HKCU\Software\Wine\Drivers' /v Graphics /d null /f
            wineserver --kill; wineserver --wait
            # Its own processes start now and stay, so that none holds a later script's streams.
            wineserver --persistent; wine cmd /c exit
            """);
    }

    public string[] Variables { get; }

    public void Dispose()
    {
        _home.Run("wineserver --kill; wineserver --wait");
        _home.Dispose();
    }
}
