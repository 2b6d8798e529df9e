fn main() -> std::process::ExitCode {
    bindery::main()
}
