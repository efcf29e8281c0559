# Installs what is missing, builds, and runs mountdedup with the given arguments. With none, mounts a default store.
. (Join-Path $PSScriptRoot setup.ps1)

if ($args.Count -eq 0 -or $args[0] -eq 'mount') { Install-WinFspIfMissing }
Build-IfStale
if ($args.Count -gt 0) {
    & $program @args
    exit $LASTEXITCODE
}

$store = Join-Path $env:LOCALAPPDATA 'MountDedup/store'
New-Item -ItemType Directory -Force (Split-Path -Parent $store) | Out-Null
$drive = $null
if (Test-Path -LiteralPath (Join-Path $store config)) { $drive = (& $program status $store --json | Out-String | ConvertFrom-Json).mountPoint }
if ($drive) {
    "The drive is already mounted at '$drive'."
} else {
    $taken = [IO.DriveInfo]::GetDrives().Name
    $drive = [char[]] 'MNOPQRSTUVWXYZ' | ForEach-Object { "${_}:\" } | Where-Object { $_ -notin $taken } | Select-Object -First 1
    if (-not $drive) { Stop-Script 'No drive letter from M to Z is free. Give one: run.ps1 mount STORE K:' }
    & $program mount $store $drive
    if ($LASTEXITCODE -ne 0) { exit $LASTEXITCODE }
}
$drive = $drive.TrimEnd('\')
@"

  Copy files in:       robocopy YOUR-FOLDER $drive\staging\YOUR-FOLDER /e
  Ten seconds later:   dir $drive\versions, $drive\latest
  When you are done:   $PSCommandPath unmount $drive

A backup belongs on another disk: $PSCommandPath mount D:\Backups $drive
"@
