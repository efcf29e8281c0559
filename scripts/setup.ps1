# Dot-sourced by the other PowerShell scripts. Installs what is missing, through winget, and nothing else.
Set-StrictMode -Version Latest
$ErrorActionPreference = 'Stop'
$PSNativeCommandUseErrorActionPreference = $false

$root = Split-Path -Parent $PSScriptRoot
$program = Join-Path $root 'artifacts/bin/mountdedup.exe'
$env:DOTNET_NOLOGO = '1'
$env:DOTNET_CLI_TELEMETRY_OPTOUT = '1'

function Stop-Script([string] $Message) {
    [Console]::Error.WriteLine($Message)
    exit 1
}

# A script's arguments as a program would have got them. PowerShell drops the first bare --, and cuts -p:x in two.
function Restore-Arguments([Management.Automation.InvocationInfo] $Call, [object[]] $Given) {
    $at = -1
    if ($Call.Line) {
        $line = [Management.Automation.Language.Parser]::ParseInput($Call.Line.Substring($Call.OffsetInLine - 1), [ref] $null, [ref] $null)
        $command = $line.Find({ $args[0] -is [Management.Automation.Language.CommandAst] }, $false)
        $typed = @($command.CommandElements | Select-Object -Skip 1 | ForEach-Object { $_.Extent.Text })
        $at = [Array]::IndexOf($typed, '--')
        if ($at -gt 0 -and $typed[0..$at] -match '^@\w') { Stop-Script "After a splatted variable, write '--' in quotes." }
    }
    # A word such as 10d is a number that remembers its spelling, but forgets it when passed to a .NET method.
    $words = @()
    for ($i = 0; $i -lt $Given.Count; $i++) {
        $isCut = $Given[$i] -is [string] -and $Given[$i] -match '^-\w+:$' -and $i + 1 -lt $Given.Count
        if ($isCut) { $words += $Given[$i] + $Given[++$i] } else { $words += $Given[$i..$i] }
        if ($words.Count -eq $at) { $words += '--' }
    }
    if ($at -eq 0) { $words = @('--') + $words }
    , $words
}

# Under 'Stop', Windows PowerShell ends a script at the first line that a program writes to a redirected standard error.
function Invoke-Program([string] $Name, [object[]] $Words) {
    $ErrorActionPreference = 'Continue'
    # It stands if the program cannot start.
    $global:LASTEXITCODE = 1
    & $Name @Words
}

function Install-WithWinget([string] $Id, [string] $Otherwise) {
    if (-not (Get-Command winget -ErrorAction SilentlyContinue)) { Stop-Script "There is no winget to install $Id. $Otherwise" }
    [Console]::Error.WriteLine("Installing $Id")
    winget install --exact --id $Id --source winget | Out-Host
    if ($LASTEXITCODE -ne 0) { Stop-Script "Cannot install $Id. $Otherwise" }
}

function Test-Sdk { (Get-Command dotnet -ErrorAction SilentlyContinue) -and (@(dotnet --list-sdks) -match '^10\.') }

function Install-SdkIfMissing {
    if (Test-Sdk) { return }
    # An installer changes the PATH of new shells only.
    $env:PATH = "$env:ProgramFiles\dotnet$([IO.Path]::PathSeparator)$env:PATH"
    if (-not (Test-Sdk)) { Install-WithWinget Microsoft.DotNet.SDK.10 'Get the .NET 10 SDK from https://dot.net, and run this again.' }
}

function Install-WinFspIfMissing {
    if (Test-Path 'HKLM:\SOFTWARE\WOW6432Node\WinFsp') { return }
    Install-WithWinget WinFsp.WinFsp 'Get it from https://github.com/winfsp/winfsp/releases, and run this again.'
}

function Build-IfStale {
    $sources = Get-ChildItem -LiteralPath (Join-Path $root src), (Join-Path $root packaging/completions) -Recurse
    $newest = ($sources + (Get-ChildItem -LiteralPath $root -Filter *.props) | Measure-Object LastWriteTimeUtc -Maximum).Maximum
    if ((Test-Path -LiteralPath $program) -and (Get-Item -LiteralPath $program).LastWriteTimeUtc -ge $newest) { return }
    Install-SdkIfMissing
    [Console]::Error.WriteLine('Building mountdedup')
    $runtime = if ($env:PROCESSOR_ARCHITECTURE -eq 'ARM64') { 'win-arm64' } else { 'win-x64' }
    dotnet publish (Join-Path $root src/MountDedup.Cli) --configuration Release --runtime $runtime --verbosity quiet `
        --disable-build-servers --output (Split-Path -Parent $program) | Out-Host
    if ($LASTEXITCODE -ne 0) { Stop-Script 'The build failed. If a drive is mounted from the last one, unmount it first.' }
    (Get-Item -LiteralPath $program).LastWriteTimeUtc = [DateTime]::UtcNow
}
